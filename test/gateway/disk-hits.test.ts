// With no RAM tier, every hit is sent from a buffer that the store has only lent.
import { afterAll, beforeAll, expect, it } from 'vitest';
import { startTestAgent } from '../support/agents.ts';
import { sampleBytes, startOrigin, staticFile } from '../support/origin.ts';
import { until } from '../support/wait.ts';
import { dial, rawGet } from './support.ts';

const FILES = [200_000, 10_000, 200_000, 0].map((length, seed) => sampleBytes(length, seed + 1));
const pathOf = (index) => `/pool/p${index}_1.0_all.deb`;
const get = (index, headers) => agent.get(`/up${pathOf(index)}`, headers);

let agent: Awaited<ReturnType<typeof startTestAgent>>;
let origin: Awaited<ReturnType<typeof startOrigin>>;
beforeAll(async () => {
  const routes = FILES.map((bytes, index) => [pathOf(index), staticFile(bytes)]);
  origin = await startOrigin(Object.fromEntries(routes));
  agent = await startTestAgent({ upstreams: { up: origin.url }, cache: { ram: 0 } });
  for (const index of FILES.keys())
    await until(async () => (await get(index)).cacheStatus.includes('detail=disk'));
});
afterAll(() => Promise.all([agent.stop(), origin.stop()]));

it('answers conditions and ranges, and counts only the bytes that were sent', async () => {
  const { etag } = (await get(1)).headers;
  const sent = async () =>
    Number(/bytes_total\{.*"disk".*\} (\d+)/.exec((await agent.get('/_/metrics')).text())[1]);
  const before = await sent();
  expect((await get(1, { 'if-none-match': etag })).status).toBe(304);
  expect((await get(1, { range: 'bytes=5-24' })).body).toEqual(FILES[1].subarray(5, 25));
  const { body } = await get(1, { range: 'bytes=0-29,-30' });
  const parts = [FILES[1].subarray(0, 30), FILES[1].subarray(-30)];
  expect(parts.map((part) => body.includes(part))).toEqual([true, true]);
  expect((await sent()) - before).toBe(80);
});

it("keeps a slow client's bytes while others are served", async () => {
  const count = 60;
  const asked = (more) => rawGet(`/up${pathOf(0)}`, more);
  const all = asked().repeat(count - 1) + asked('Connection: close\r\n');
  const slow = dial(agent.port, all, { paused: true });
  for (let round = 0; round < count; round++) {
    const index = 1 + (round % 3);
    expect((await get(index)).body.equals(FILES[index])).toBe(true);
  }
  const received = Buffer.concat(await slow.socket.toArray()).toString('latin1');
  expect(received.split(FILES[0].toString('latin1')).length - 1).toBe(count);
});
