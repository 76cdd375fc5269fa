import mqtt from 'mqtt';
import { expect, onTestFinished, test } from 'vitest';
import { decodeCbor, encodeCbor } from '../../src/base/formats/cbor.ts';
import { loginOf } from '../../src/telemetry/broker/access.ts';
import { call } from '../support/admin.ts';
import { startTestGroup } from '../support/agents.ts';
import { stoppedAfter } from '../support/cleanup.ts';
import { sampleBytes, sha256, startOrigin, staticFile } from '../support/origin.ts';
import { until } from '../support/wait.ts';

const [ONE, TWO] = ['one', 'two'].map((seed) => sampleBytes(50_000, seed));

/** Agents, and a device at their embedded broker. */
async function setUp(count, settings = {}) {
  const origin = await stoppedAfter(startOrigin({ '/fw/app.bin': staticFile(ONE) }));
  const upstreams = { fw: `${origin.url}/fw` };
  const { agents } = await stoppedAfter(startTestGroup(count, { upstreams, ...settings }));
  const url = await until(async () => {
    const brokers = await Promise.all(agents.map(async (agent) => (await agent.status()).broker));
    return brokers.every(({ connected }) => connected) && brokers[0].url;
  });
  const { keys } = agents[0].context.identity;
  const client = await mqtt.connectAsync(url, loginOf(keys, 'device'));
  onTestFinished(() => client.endAsync(true));
  const topic = `mashcache/${keys.community}/_devices/porch`;
  const replies = [];
  client.on('message', (_topic, payload) => replies.push(decodeCbor(payload)));
  await client.subscribeAsync(`${topic}/block`);
  let lastId = 0;
  const ask = (fields) => {
    const id = ++lastId;
    client.publish(
      `${topic}/get`,
      encodeCbor({ v: 1, id, path: 'fw/app.bin', size: 100, ...fields }),
    );
    return until(() => replies.find((reply) => reply.id === id));
  };
  return { origin, agents, replies, ask };
}

test('one agent answers each turn, and never with another version', async () => {
  const { origin, agents, replies, ask } = await setUp(2);
  const first = await ask({ size: 1e6, later: [1] });
  expect([first.length, first.sha256.toString('hex')]).toEqual([ONE.length, sha256(ONE)]);
  expect(first.data.equals(ONE.subarray(0, 32_768))).toBe(true);
  origin.routes['/fw/app.bin'] = staticFile(TWO);
  const rest = { offset: 49_950, sha256: first.sha256 };
  expect((await ask(rest)).data.equals(ONE.subarray(49_950))).toBe(true);
  expect((await ask({ ...rest, turn: 1 })).status).toBe(412);
  expect((await ask({ ...rest, path: 'fw/other.bin' })).status).toBe(404);
  expect(replies.length).toBe(4);
  for (const agent of agents) {
    await until(async () => (await call(agent, 'devices'))[0]?.state === 'sent');
  }
});

test('the rules of HTTP apply, and bad requests are told why', async () => {
  const { origin, ask } = await setUp(1, { origins: { allow: [] } });
  const other = await stoppedAfter(startOrigin({ '*': staticFile(TWO) }));
  for (const [fields, status] of [
    [{ path: `${origin.url}/fw/app.bin` }, 200],
    [{ path: `${other.url}/app.bin` }, 403],
    [{ path: 'fw/../private' }, 400],
    [{ offset: 50_000 }, 416],
    [{ size: 0 }, 400],
    [{ v: 2 }, 505],
  ]) {
    expect([fields, (await ask(fields)).status]).toEqual([fields, status]);
  }
  expect(other.requests).toEqual([]);
});

test('a purge ends a transfer of the purged image', async () => {
  const { origin, agents, ask } = await setUp(1);
  const url = `${origin.url}/fw/app.bin`;
  const paths = ['fw/app.bin', url];
  const [{ sha256: digest }] = [await ask({}), await ask({ path: url })];
  origin.routes['/fw/app.bin'] = staticFile(TWO);
  await call(agents[0], 'purge', { urls: [url], prefix: false });
  for (const path of paths) {
    expect((await ask({ path, offset: 100, sha256: digest })).status).toBe(412);
  }
});

test('an agent that admits only some clients serves none over MQTT', async () => {
  const { ask } = await setUp(1, { clients: { allow: ['127.0.0.0/8'] } });
  expect(await ask({})).toMatchObject({ status: 403, reason: expect.stringContaining('ota.mqtt') });
});
