import { once } from 'node:events';
import { createServer } from 'node:net';
import { expect, onTestFinished, test } from 'vitest';
import { loginOf } from '../../src/telemetry/broker/access.ts';
import { Fleet } from '../../src/telemetry/fleet.ts';
import { MQTT_QUEUED_EVENTS } from '../../src/telemetry/limits.ts';
import { until } from '../support/wait.ts';
import { listen, scriptedGroup } from './harness.ts';

const monitorOf = async (agent) => (await agent.call('brokers')).own;
const connected = (agent) => until(async () => (await agent.status()).broker.connected);

function reportsAt(agent) {
  const reports = [];
  agent.telemetry.onReport((report) => reports.push(report));
  return reports;
}

test('publishes the four topics, with state and availability retained', async () => {
  const group = scriptedGroup();
  const parent = await group.add('attic');
  const child = await group.add('shed');
  await connected(child);
  Object.assign(child.traffic.bytes, { ram: 700, group: 200, origin: 50 });
  child.telemetry.addState('hot', () => []);
  const { root, own } = await parent.call('brokers');
  const monitor = await listen(own, `${root}/shed/#`);
  child.context.events.emit({ type: 'expand', reason: 'busy' });

  const states = () => monitor.textsOn('/state').map((text) => JSON.parse(text));
  expect(await until(() => states().find((state) => state.savedBytes === 900))).toMatchObject({
    name: 'shed',
    role: 'child',
    group: { parent: 'attic', members: [{ name: 'attic' }, { name: 'shed' }] },
    store: { items: 3, bytes: 900 },
    hot: [],
  });
  await until(() => monitor.on('/load').length > 0 && monitor.on('/event').length > 0);
  expect(JSON.parse(monitor.textsOn('/event')[0])).toMatchObject({
    type: 'expand',
    reason: 'busy',
  });

  await child.stop();
  await until(() => monitor.textsOn('/availability').at(-1) === 'offline');
  const late = await listen(own, `${root}/shed/#`);
  await until(() => late.heard.length === 2);
  expect(late.heard.map(({ retain }) => retain)).toEqual([true, true]);
});

test('carries load and what replication attaches, also after the broker has moved', async () => {
  const group = scriptedGroup({ load: { period: '40ms', max_requests: 100 } });
  const [first, second, third] = [await group.add('a'), await group.add('b'), await group.add('c')];
  let attached = 'before';
  third.telemetry.onPeriod(() => attached);
  const reports = reportsAt(second);
  await until(() => reports.some((report) => report.replication === 'before'));

  await first.stop();
  attached = 'after';
  third.telemetry.setCapacityFactor(0.5);
  const report = await until(() => reports.find(({ replication }) => replication === 'after'));
  expect(report).toMatchObject({ name: 'c', load: { capacity: { requestsPerSecond: 50 } } });
  expect((await third.status()).broker.url).toBe(`mqtt://127.0.0.1:${second.brokerPort}`);
});

test('refuses and counts replayed and forged reports', async () => {
  const group = scriptedGroup();
  const [parent, child] = [await group.add('a'), await group.add('b')];
  let period = 0;
  child.telemetry.onPeriod(() => ++period);
  const reports = reportsAt(parent);
  const { root, own } = await parent.call('brokers');
  const login = loginOf(parent.context.identity.keys, 'agent');
  const stranger = await listen({ ...own, ...login }, `${root}/b/load`);
  await until(() => reports.length > 0 && stranger.heard.length > 0);

  const [{ topic, payload }] = stranger.heard;
  stranger.client.publish(topic, payload);
  stranger.client.publish(topic, Buffer.concat([payload.subarray(0, -16), Buffer.alloc(16)]));
  await until(async () => (await parent.status()).broker.refusedReports === 2);
  const periods = reports.map(({ replication }) => replication);
  expect(periods).toEqual([...new Set(periods)].sort((a, b) => a - b));
  expect(parent.logged.join('\n')).toMatch(/ignoring replayed.*\n.*ignoring forged/);
});

test('two agents with one name keep their topics apart', async () => {
  const group = scriptedGroup();
  const twins = [await group.add('raspberrypi'), await group.add('raspberrypi')];
  const heard = twins.map(reportsAt);
  await until(() => heard.every((reports) => reports.length > 0));
  const fleet = new Fleet();
  onTestFinished(() => fleet.stop());
  fleet.follow(await twins[0].call('brokers'));
  const online = () => fleet.snapshot().devices.filter((device) => device.online);
  await until(() => online().length === 2);
  expect(new Set(online().map(({ id }) => id))).toEqual(new Set(twins.map(({ self }) => self.id)));
});

test('the broker takes a free port when its own is taken', async () => {
  const squatter = createServer().listen(0, '127.0.0.1');
  onTestFinished(() => void squatter.close());
  await once(squatter, 'listening');
  const parent = await scriptedGroup({ mqtt: { port: squatter.address().port } }).add('a');
  await connected(parent);
  expect(parent.brokerPort).not.toBe(squatter.address().port);
});

test('keeps the newest events while the broker is away, and sends them in order', async () => {
  const group = scriptedGroup();
  const parent = await group.add('a');
  const child = await group.add('b');
  const monitor = await listen(await monitorOf(parent), '+/+/b/event');
  const { brokerPort } = parent;
  const announce = (port) => {
    parent.brokerPort = port;
    for (const listener of child.listeners) listener(child.view());
  };
  announce(undefined);
  for (let serial = 0; serial < MQTT_QUEUED_EVENTS + 7; serial++) {
    child.context.events.emit({ type: 'test', reason: 'queued', serial });
  }
  expect((await child.status()).broker).toMatchObject({
    connected: false,
    queuedEvents: MQTT_QUEUED_EVENTS,
    droppedEvents: 7,
  });

  announce(brokerPort);
  await until(() => monitor.heard.length === MQTT_QUEUED_EVENTS);
  const serials = monitor.textsOn('/event').map((text) => JSON.parse(text).serial);
  expect(serials).toEqual(Array.from(serials, (_, index) => index + 7));
});

test('announces a Home Assistant device, and again with its state on the birth message', async () => {
  const agent = await scriptedGroup().add('attic');
  const home = await listen(await monitorOf(agent), 'homeassistant/device/+/config', '+/+/+/state');
  const configs = () => home.textsOn('/config').map((text) => JSON.parse(text));
  agent.telemetry.addState('board', () => ({ temperatureC: 51, underVoltage: false }));
  const config = await until(() => configs().find(({ components }) => components.temperature));
  const status = await agent.status();
  expect(config).toMatchObject({
    device: { identifiers: [`mashcache_${status.id}`] },
    origin: { name: 'mashcache' },
    state_topic: `mashcache/${status.community}/attic/state`,
    availability_topic: `mashcache/${status.community}/attic/availability`,
  });
  for (const [key, { platform, unique_id, value_template }] of Object.entries(config.components)) {
    expect(unique_id).toBe(`mashcache_${status.id}_${key}`);
    const path = /value_json\.([\w.]+)/.exec(value_template)[1];
    if (platform === 'sensor') expect(status).toHaveProperty(path);
  }

  home.heard.length = 0;
  home.client.publish('homeassistant/status', 'online');
  await until(() => configs().length > 0 && home.heard.at(-1).topic.endsWith('/state'));
});

test('a subscription of another part follows the broker', async () => {
  const group = scriptedGroup();
  const [parent, child] = [await group.add('a'), await group.add('b')];
  const { root } = await child.call('brokers');
  child.telemetry.subscribe(`${root}/_devices/+/ask`, (topic, payload) =>
    child.telemetry.publish(topic.replace('ask', 'block'), payload),
  );
  await parent.stop();
  await until(() => child.brokerPort);
  await connected(child);
  const { own } = await child.call('brokers', { user: 'device' });
  const device = await listen(own, `${root}/_devices/lamp/block`);
  await until(() => {
    device.client.publish(`${root}/_devices/lamp/ask`, '7');
    return device.heard.length > 0;
  });
  expect(device.textsOn('/block')[0]).toBe('7');
});
