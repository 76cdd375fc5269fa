import { once } from 'node:events';
import { createServer } from 'node:net';
import { generate, parser } from 'mqtt-packet';
import { expect, onTestFinished, test, vi } from 'vitest';
import { until } from '../support/wait.ts';
import { scriptedGroup } from './harness.ts';

vi.mock('../../src/telemetry/limits.ts', async (original) => ({
  ...(await original()),
  MQTT_ECHO_MS: 400,
  MQTT_STEADY_MS: 1000,
  MQTT_RETRY_MIN_MS: 20,
}));

/** An agent at a broker of MQTT 3.1.1 whose `rules` the test may change. */
async function agentAtBroker(rules) {
  const [loginsMs, passed] = [[], []];
  const server = createServer((socket) => {
    const filters = new Set();
    const send = (packet) => socket.write(generate(packet));
    const reader = parser().on('packet', (packet) => {
      const { cmd, messageId, topic } = packet;
      if (cmd === 'connect') {
        loginsMs.push(performance.now());
        send({ cmd: 'connack', returnCode: rules.returnCode ?? 0 });
      } else if (cmd === 'subscribe' && !rules.ignoresSubscriptions) {
        const granted = packet.subscriptions.map(({ topic }) =>
          rules.refuses?.test(topic) ? 0x80 : filters.add(topic) && 0,
        );
        send({ cmd: 'suback', messageId, granted });
        const [{ topic: first }] = packet.subscriptions;
        send({ cmd: 'publish', topic: first, payload: 'from long ago', retain: true });
      } else if (cmd === 'publish') {
        if (rules.hangsUpOn?.test(topic)) return socket.destroy();
        if (packet.qos > 0) send({ cmd: 'puback', messageId });
        if (rules.drops?.test(topic)) return;
        passed.push(`${topic.split('/').at(-1)} ${packet.payload}`);
        if (filters.has(topic)) send({ ...packet, qos: 0, retain: false });
      } else if (cmd === 'disconnect') socket.end();
    });
    socket.on('error', () => undefined).on('data', (chunk) => reader.parse(chunk));
  });
  await once(server.listen(0, '127.0.0.1'), 'listening');
  onTestFinished(() => void server.close());
  const url = `mqtt://127.0.0.1:${server.address().port}`;
  const agent = await scriptedGroup({ mqtt: { url } }).add('attic');
  const broker = () => agent.telemetry.status.read().broker;
  return { agent, broker, loginsMs, passed };
}

test.each([
  ['refuses the login', { returnCode: 5 }, /not authorized/i, /mqtt\.password/],
  ['hangs up on a message', { hangsUpOn: /config$/ }, /hangs up/, /homeassistant\/#/],
  ['refuses a subscription', { refuses: /status$/ }, /homeassistant\/status/, /discovery_prefix/],
  ['drops every message', { drops: /./ }, /drops the messages/, /mashcache\/\w+\/#/],
  ['drops load reports', { drops: /load$/ }, /drops .*attic\/load/, /mashcache\/\w+\/#/],
])('tells of a broker that %s, and recovers once it stops', async (_, faults, cause, fix) => {
  const rules = { ...faults };
  const { agent, broker, passed } = await agentAtBroker(rules);
  const told = await until(() => cause.test(broker().error) && broker());
  expect(told.fix).toMatch(fix);
  expect(agent.logged.find((line) => line.includes(told.error))).toContain(told.fix);
  expect(await (await fetch(`${agent.url}/_/metrics`)).text()).toContain('broker_fault 1');

  for (const rule of Object.keys(rules)) delete rules[rule];
  await until(() => broker().connected && !broker().error);
  await until(() => passed.includes('availability online'));
  expect(broker().fix).toBeUndefined();
});

test('tells of a broker that never answers a subscription', async () => {
  const { broker } = await agentAtBroker({ ignoresSubscriptions: true });
  expect(await until(() => broker().error)).toMatch(/drops the messages/);
});

test('waits ever longer for a broker that hangs up after the login, and warns once', async () => {
  const { agent, loginsMs } = await agentAtBroker({ hangsUpOn: /./ });
  await until(() => loginsMs.length >= 7);
  // The sixth pause is at least half of 20 ms doubled five times.
  expect(loginsMs[6] - loginsMs[5]).toBeGreaterThan(300);
  expect(agent.logged.filter((line) => line.includes('hangs up'))).toHaveLength(1);
});
