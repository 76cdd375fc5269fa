import { once } from 'node:events';
import { expect, test } from 'vitest';
import { loginOf } from '../../src/telemetry/broker/access.ts';
import * as limits from '../../src/telemetry/limits.ts';
import { until } from '../support/wait.ts';
import { keys, startBroker } from './embedded-broker.ts';
import { listen } from './harness.ts';

test.each([
  {},
  { username: 'agent' },
  { username: 'agent', password: loginOf(keys, 'monitor').password },
  { username: 'constructor', password: 'x' },
])('refuses the login %j', async (login) => {
  const { url } = await startBroker();
  await expect(listen({ url, ...login })).rejects.toThrow(/not authorized/i);
});

test.each([
  ['monitor', 'mashcache/c/a/state'],
  ['monitor', 'mashcache/c/_devices/lamp'],
  ['device', 'mashcache/c/a/load'],
  ['device', 'homeassistant/status'],
  ['agent', '$SYS/x/new/clients'],
])('cuts off a %s that publishes to %s, and drops its will', async (user, topic) => {
  const { as } = await startBroker();
  const agent = await as('agent', ['#']);
  const { client } = await as(user, [], { will: { topic, payload: 'will' } });
  client.publish(topic, 'forged');
  await until(() => !client.connected);
  agent.client.publish('mashcache/c/a/event', 'marker');
  await until(() => agent.heard.length > 0);
  expect(agent.textsOn('')).toEqual(['marker']);
});

test("devices read only their subtree and retain nothing; monitors don't see it", async () => {
  const { as } = await startBroker();
  await expect(as('device', ['mashcache/c/#'])).rejects.toThrow(/subscribe error/i);
  const monitor = await as('monitor', ['#']);
  const device = await as('device', ['mashcache/c/_devices/#']);
  device.client.publish('mashcache/c/_devices/lamp', 'ask', { retain: true });
  await until(() => device.heard.length > 0);
  const agent = await as('agent', ['#']);
  agent.client.publish('mashcache/c/a/event', 'marker');
  await until(() => monitor.heard.length > 0 && agent.heard.length > 0);
  expect([monitor.textsOn(''), agent.textsOn('')]).toEqual([['marker'], ['marker']]);
});

test("a monitor cannot unseat an agent by its id, and a lost agent's will is sent", async () => {
  const { as } = await startBroker();
  const will = { topic: 'mashcache/c/a/availability', payload: 'offline', retain: true };
  const agent = await as('agent', [], { clientId: 'same', will });
  const monitor = await as('monitor', ['#'], { clientId: 'same' });
  await agent.client.publishAsync('mashcache/c/a/event', 'still here', { qos: 1 });
  await until(() => monitor.heard.length === 1);
  agent.client.stream.destroy();
  await until(() => monitor.heard.length === 2);
  expect(monitor.textsOn('')).toEqual(['still here', 'offline']);
});

test('keeps no session for a client that has gone', async () => {
  const { as } = await startBroker();
  const lasting = { clientId: 'm', clean: false };
  await (await as('monitor', ['#'], lasting)).client.endAsync();
  const { client } = await as('monitor', [], lasting);
  expect(client.connackPacket.sessionPresent).toBe(false);
});

test('takes a packet up to the limit, and cuts off a larger one', async () => {
  const { as } = await startBroker();
  const agent = await as('agent', ['#']);
  agent.client.publish('mashcache/c/a/load', Buffer.alloc(limits.BROKER_PACKET_BYTES - 100));
  await until(() => agent.heard.length === 1);
  agent.client.publish('mashcache/c/a/load', Buffer.alloc(limits.BROKER_PACKET_BYTES));
  await until(() => !agent.client.connected);
  expect(agent.heard).toHaveLength(1);
});

test('silent connections make way for one that logs in', async () => {
  const { as, rawSocket } = await startBroker();
  const silent = Array.from({ length: limits.BROKER_PENDING_CLIENTS + 10 }, rawSocket);
  await Promise.all(silent.map((socket) => once(socket.resume(), 'connect')));
  await until(() => silent.filter((socket) => socket.closed).length >= 10);
  expect((await as('agent')).client.connected).toBe(true);
});

test("bounds a guest's subscriptions, even when they come in one packet", async () => {
  const { as } = await startBroker();
  const { client } = await as('monitor');
  const most = limits.BROKER_SUBSCRIPTIONS_PER_GUEST;
  const filters = Array.from({ length: most + 5 }, (_, index) => `filter/${index}`);
  const refusal = await client.subscribeAsync(filters).catch((error) => error);
  expect(refusal.packet.granted.filter((code) => code === 0)).toHaveLength(most);
});

test('drops the oldest retained messages past the limit', async () => {
  const { as } = await startBroker();
  const agent = await as('agent');
  const payload = Buffer.alloc(32 * 1024);
  const count = limits.BROKER_RETAINED_BYTES / payload.length + 2;
  for (let index = 0; index < count; index++) {
    await agent.client.publishAsync(`mashcache/c/${index}/state`, payload, {
      qos: 1,
      retain: true,
    });
  }
  const monitor = await as('monitor', ['mashcache/c/0/state']);
  await monitor.client.subscribeAsync(`mashcache/c/${count - 1}/state`);
  await until(() => monitor.heard.length > 0);
  expect(monitor.heard.map(({ topic }) => topic)).toEqual([`mashcache/c/${count - 1}/state`]);
});

test('a new monitor gets every retained message of a full broker', async () => {
  const { as } = await startBroker();
  const agent = await as('agent');
  const options = { qos: 1, retain: true };
  for (let index = 0; index < 100; index++) {
    await agent.client.publishAsync(`mashcache/c/${index}/state`, Buffer.alloc(16_000), options);
  }
  const monitor = await as('monitor', ['#']);
  await until(() => monitor.heard.length === 100);
  expect(monitor.client.connected).toBe(true);
});

test('a monitor that stops reading is cut off, and holds up nobody', async () => {
  const { as } = await startBroker();
  const will = { topic: 'homeassistant/status', payload: 'cut off' };
  const stalled = await as('monitor', ['#'], { will });
  stalled.client.stream.unpipe().pause();
  const agent = await as('agent', [will.topic]);
  for (let sent = 0; agent.heard.length === 0 && sent < 2000; sent++) {
    await agent.client.publishAsync('mashcache/c/a/load', Buffer.alloc(60_000), { qos: 1 });
  }
  expect(agent.textsOn('')).toEqual(['cut off']);
});

test('loses nothing when retained, acknowledged and plain messages arrive together', async () => {
  const { as } = await startBroker();
  const [agent, monitor] = [await as('agent'), await as('monitor', ['#', 'mashcache/c/a/+'])];
  const publish = (payload, options) => agent.client.publish('mashcache/c/a/x', payload, options);
  agent.client.stream.cork();
  publish('retained', { retain: true });
  await new Promise((resolve) => publish('acknowledged', { qos: 1, cbStorePut: resolve }));
  publish('plain');
  agent.client.stream.uncork();
  await until(() => monitor.textsOn('').includes('plain'));
  publish('marker');
  await until(() => monitor.textsOn('').includes('marker'));
  expect(monitor.textsOn('').sort()).toEqual(['acknowledged', 'marker', 'plain', 'retained']);
});
