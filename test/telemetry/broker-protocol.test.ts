import { once } from 'node:events';
import * as fc from 'fast-check';
import { generate, parser } from 'mqtt-packet';
import { expect, onTestFinished, test } from 'vitest';
import { loginOf } from '../../src/telemetry/broker/access.ts';
import * as limits from '../../src/telemetry/limits.ts';
import { FUZZ } from '../support/fuzz.ts';
import { until } from '../support/wait.ts';
import { keys, startBroker } from './embedded-broker.ts';

const V5 = { protocolVersion: 5 };
const TOPIC = 'mashcache/c/a/state';
const DEVICE_TOPIC = 'mashcache/c/_devices/lamp';

const connectOf = (user, fields = {}) => ({
  ...{ cmd: 'connect', clientId: `${Math.random()}`, ...V5, ...loginOf(keys, user) },
  ...fields,
});
const publishOf = (fields) => ({ cmd: 'publish', topic: TOPIC, payload: 'x', ...fields });

/** A client that sends just the packets that it is told to. */
async function speak(broker, user, fields = {}) {
  const hello = connectOf(user, fields);
  const socket = broker.rawSocket();
  onTestFinished(() => void socket.destroy());
  const packets = [];
  const reader = parser(hello).on('packet', (packet) => packets.push(packet));
  socket.on('data', (chunk) => reader.parse(chunk));
  const send = (...all) => socket.write(Buffer.concat(all.map((one) => generate(one, hello))));
  const got = (cmd) => packets.filter((packet) => packet.cmd === cmd);
  /** Sends, and returns all that the broker said up to its answer to a ping. */
  const exchange = async (...all) => {
    send(...all, { cmd: 'pingreq' });
    while (packets.at(-1)?.cmd !== 'pingresp') await once(socket, 'data');
    return packets.splice(0).slice(0, -1);
  };
  const subscribe = (subscriptions, properties) =>
    exchange({ cmd: 'subscribe', messageId: 1, subscriptions, properties });
  send(hello);
  await once(socket, 'data');
  return { socket, connack: packets.shift(), send, got, exchange, subscribe };
}

test.each([3, 4, 5].flatMap((version) => [0, 1, 2].map((qos) => [version, qos])))(
  'a client of version %i reads at QoS %i what one of 3.1.1 sent, and the other way round',
  async (protocolVersion, qos) => {
    const { as } = await startBroker();
    const protocolId = protocolVersion === 3 ? 'MQIsdp' : 'MQTT';
    const clients = [await as('agent'), await as('agent', [], { protocolVersion, protocolId })];
    for (const { client } of clients) {
      expect(await client.subscribeAsync('#', { qos })).toMatchObject([{ qos }]);
    }
    for (const [index, { client }] of clients.entries()) {
      await client.publishAsync(TOPIC, `${index}`, { qos });
      await until(() => clients.every(({ heard }) => heard.length > index));
    }
    for (const { textsOn } of clients) expect(textsOn('')).toEqual(['0', '1']);
  },
);

test('states its terms, names a nameless client, and says why it refuses a login', async () => {
  const broker = await startBroker();
  const properties = { sessionExpiryInterval: 3600 };
  expect((await speak(broker, 'monitor', { clientId: '', properties })).connack).toMatchObject({
    reasonCode: 0,
    sessionPresent: false,
    properties: {
      sessionExpiryInterval: 0,
      maximumPacketSize: limits.BROKER_PACKET_BYTES,
      assignedClientIdentifier: expect.stringMatching(/./),
    },
  });
  expect((await speak(broker, 'monitor', { password: 'wrong' })).connack.reasonCode).toBe(0x87);
  const scram = { properties: { authenticationMethod: 'SCRAM-SHA-1' } };
  expect((await speak(broker, 'monitor', scram)).connack.reasonCode).toBe(0x8c);
});

test('marks a message with the identifier of each subscription, as Home Assistant needs', async () => {
  const broker = await startBroker();
  const [agent, home] = [await speak(broker, 'agent'), await speak(broker, 'monitor')];
  await agent.exchange(publishOf({ retain: true }));
  await home.subscribe([{ topic: TOPIC, qos: 0 }], { subscriptionIdentifier: 1 });
  expect(
    await home.subscribe([{ topic: '#', qos: 0 }], { subscriptionIdentifier: 2 }),
  ).toMatchObject([{ granted: [0] }, { retain: true, properties: { subscriptionIdentifier: 2 } }]);
  await agent.exchange(publishOf({ retain: true }));
  expect(await home.exchange()).toMatchObject([
    { retain: false, properties: { subscriptionIdentifier: [1, 2] } },
  ]);
});

test('follows the options of a subscription, and forgets an emptied topic', async () => {
  const broker = await startBroker();
  const [agent, other] = [await speak(broker, 'agent'), await speak(broker, 'agent')];
  await agent.exchange(publishOf({ retain: true }));
  const retainedWith = async (options) =>
    (await agent.subscribe([{ topic: TOPIC, qos: 0, ...options }])).length - 1;
  const counts = [];
  for (const rh of [1, 1, 0, 2]) counts.push(await retainedWith({ rh, nl: true, rap: true }));
  expect(counts).toEqual([1, 0, 1, 0]);
  expect(await agent.exchange(publishOf({}))).toEqual([]);
  await other.exchange(publishOf({ retain: true, payload: '' }));
  expect(await agent.exchange()).toMatchObject([{ retain: true }]);
  expect(await retainedWith({})).toBe(0);
  const unsubscribe = { cmd: 'unsubscribe', messageId: 2, unsubscriptions: [TOPIC, 'other'] };
  expect(await agent.exchange(unsubscribe, publishOf({}))).toMatchObject([{ granted: [0, 0x11] }]);
});

test('passes on properties, and keeps to the packet size and window of a reader', async () => {
  const broker = await startBroker();
  const wishes = { maximumPacketSize: 200, receiveMaximum: 1 };
  const agent = await speak(broker, 'agent', { properties: wishes });
  await agent.subscribe([{ topic: '#', qos: 1 }]);
  const device = await speak(broker, 'device');
  const properties = {
    responseTopic: 'r',
    correlationData: Buffer.of(7),
    userProperties: { a: 'b' },
  };
  const ask = (payload) =>
    publishOf({ topic: DEVICE_TOPIC, qos: 1, messageId: 9, payload, properties });
  await device.exchange(ask(Buffer.alloc(200)), ask('1'), ask('2'));
  const heard = await agent.exchange();
  expect(heard).toMatchObject([{ qos: 1, properties }, { qos: 0 }]);
  await agent.exchange({ cmd: 'puback', messageId: heard[0].messageId, reasonCode: 0 });
  await device.exchange(ask('3'));
  expect(await agent.exchange()).toMatchObject([{ qos: 1 }]);
});

test('refuses with reasons in MQTT 5, passes nothing on, and keeps the connection', async () => {
  const broker = await startBroker();
  const [agent, device] = [await speak(broker, 'agent'), await speak(broker, 'device')];
  await agent.subscribe([{ topic: '#', qos: 0 }]);
  const filters = ['#', `${DEVICE_TOPIC}/#/x`, `${DEVICE_TOPIC}+`, '$share/g/x', DEVICE_TOPIC];
  expect(await device.subscribe(filters.map((topic) => ({ topic, qos: 1 })))).toMatchObject([
    { granted: [0x87, 0x8f, 0x8f, 0x87, 1] },
  ]);
  const forged = [0, 1, 2].map((qos) => publishOf({ qos, messageId: 5 }));
  expect(await device.exchange(...forged)).toMatchObject([
    { cmd: 'puback', reasonCode: 0x87 },
    { cmd: 'pubrec', reasonCode: 0x87 },
  ]);
  expect(await agent.exchange()).toEqual([]);
});

test.each([
  ['a bridge', { bridgeMode: true }, 'sensors/door'],
  ['a bridge that does not say that it is one', {}, '$SYS/broker/connection/pi.cache/state'],
])('drops what %s may not publish, and keeps it connected', async (_, fields, topic) => {
  const broker = await startBroker();
  const agent = await speak(broker, 'agent');
  await agent.subscribe([{ topic: '#', qos: 0 }]);
  const will = { topic, payload: '0', qos: 1, retain: true };
  const bridge = await speak(broker, 'monitor', { protocolVersion: 4, will, ...fields });
  const notice = publishOf({ topic, qos: 1, messageId: 1, retain: true });
  expect(await bridge.exchange(notice)).toMatchObject([{ cmd: 'puback' }]);
  expect(await agent.exchange()).toEqual([]);
});

test('passes on a repeated message of QoS 2 once', async () => {
  const agent = await speak(await startBroker(), 'agent');
  await agent.subscribe([{ topic: TOPIC, qos: 0 }]);
  const message = publishOf({ qos: 2, messageId: 3 });
  const release = { cmd: 'pubrel', messageId: 3, reasonCode: 0 };
  const answers = await agent.exchange(message, { ...message, dup: true }, release, message);
  expect(answers.map(({ cmd }) => cmd).join()).toBe('publish,pubrec,pubrec,pubcomp,publish,pubrec');
});

const unreleased = Array.from({ length: limits.BROKER_INFLIGHT_PER_CLIENT + 1 }, (_, index) =>
  publishOf({ qos: 2, messageId: index + 1 }),
);

test.each([
  ['a second login', [connectOf('agent')], 0x82],
  ['a wildcard in a topic', [publishOf({ topic: 'mashcache/c/+' })], 0x90],
  ['a topic alias', [publishOf({ properties: { topicAlias: 1 } })], 0x94],
  ['a repeated property', [publishOf({ properties: { contentType: ['a', 'b'] } })], 0x81],
  ['too many unfinished messages', unreleased, 0x93],
  ['a large packet', [publishOf({ payload: Buffer.alloc(limits.BROKER_PACKET_BYTES) })], 0x95],
])('ends a client for %s, and says so', async (_, packets, reasonCode) => {
  const agent = await speak(await startBroker(), 'agent');
  agent.send(...packets);
  await until(() => agent.socket.closed);
  expect(agent.got('disconnect')).toMatchObject([{ reasonCode }]);
});

test('sends a will on takeover, on silence and on request, but not after a goodbye', async () => {
  const broker = await startBroker();
  const monitor = await broker.as('monitor', ['#']);
  const withWill = (payload, fields) =>
    speak(broker, 'agent', { will: { topic: TOPIC, payload }, ...fields });
  (await withWill('goodbye')).send({ cmd: 'disconnect', reasonCode: 0 });
  await withWill('taken over', { clientId: 'same' });
  await (await speak(broker, 'agent', { clientId: 'same' })).exchange(
    publishOf({ payload: 'back' }),
  );
  (await withWill('asked')).send({ cmd: 'disconnect', reasonCode: 4 });
  await withWill('silent', { keepalive: 1 });
  await until(() => monitor.textsOn('').includes('silent'));
  expect(monitor.textsOn('')).toEqual(['taken over', 'back', 'asked', 'silent']);
});

test('no damaged packet costs anyone but its sender the connection', async () => {
  const broker = await startBroker();
  const reader = await speak(broker, 'agent');
  await reader.subscribe([{ topic: '#', qos: 2 }]);
  const properties = {
    contentType: 't',
    correlationData: Buffer.of(1),
    userProperties: { a: 'b' },
  };
  const whole = Buffer.concat(
    [
      connectOf('device', {
        clientId: 'd',
        will: { topic: DEVICE_TOPIC, payload: 'w', properties },
      }),
      {
        cmd: 'subscribe',
        messageId: 1,
        subscriptions: [{ topic: DEVICE_TOPIC, qos: 1 }],
        properties: { subscriptionIdentifier: 3 },
      },
      publishOf({ topic: DEVICE_TOPIC, qos: 2, messageId: 2, properties }),
    ].map((packet) => generate(packet, V5)),
  );
  const changes = fc.array(fc.tuple(fc.nat(whole.length - 1), fc.nat(255)), { maxLength: 3 });
  await fc.assert(
    fc.asyncProperty(changes, async (changed) => {
      const damaged = Buffer.from(whole);
      for (const [position, byte] of changed) damaged[position] = byte;
      await new Promise((resolve) => broker.rawSocket().end(damaged).resume().on('close', resolve));
      for (const { topic } of await reader.exchange()) expect(topic).toContain('/c/_devices/');
    }),
    FUZZ,
  );
});
