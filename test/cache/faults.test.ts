import { readFileSync, renameSync, statSync, truncateSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { expect, onTestFinished, test, vi } from 'vitest';
import { Transfer } from '../../src/cache/fill/transfer.ts';
import { flipBit, partFiles } from '../chaos/damage.ts';
import { readAll, startTestAgent, startTestGroup } from '../support/agents.ts';
import { stoppedAfter } from '../support/cleanup.ts';
import { sampleBytes, sha256, startOrigin, staticFile } from '../support/origin.ts';
import { until } from '../support/wait.ts';

const MiB = 2 ** 20;
const NO_RAM = { cache: { ram: 0 } };

const eventTypes = (agent) => agent.context.events.recent.map(({ type }) => type);

async function oneFile(size, settings = {}) {
  const bytes = sampleBytes(size);
  const origin = await stoppedAfter(startOrigin({ '/file': staticFile(bytes) }));
  const agent = await stoppedAfter(startTestAgent(settings));
  const expectRight = async () => {
    const reply = await agent.get(`${origin.url}/file`);
    expect(sha256(reply.body)).toBe(sha256(bytes));
    return reply;
  };
  await expectRight();
  return { origin, agent, expectRight };
}

test.each([
  ['a flipped bit at the start', (path) => flipBit(path, 0)],
  ['a flipped bit in mid-body', (path) => flipBit(path, 2 * MiB)],
  ['a flipped bit in the description', (path) => flipBit(path, -40)],
  ['an empty file', (path) => truncateSync(path, 0)],
  ['a truncated file', (path) => truncateSync(path, MiB)],
  ['a zero-filled file', (path) => writeFileSync(path, Buffer.alloc(statSync(path).size))],
])('scenario 5: %s fails no request, and is replaced', async (_what, damage) => {
  const { origin, agent, expectRight } = await oneFile(3 * MiB);
  damage(partFiles(agent.dataDir)[0]);
  await expectRight();
  expect(eventTypes(agent)).toContain('damage');
  await until(async () => (await agent.status()).store.items === 1);
  const fetches = origin.count('/file');
  await expectRight();
  expect(origin.count('/file')).toBe(fetches);
});

test.each([
  ['current', () => undefined],
  ['missing', (index) => renameSync(index, `${index}.gone`)],
  ['damaged', (index) => flipBit(index, 5)],
  ['empty', (index) => truncateSync(index, 0)],
])('items survive a restart with a %s index', async (_what, change) => {
  const { origin, agent, expectRight } = await oneFile(9 * MiB);
  const { id } = agent.context.identity;
  await agent.halt();
  change(join(agent.dataDir, 'cache', 'index'));
  await agent.restart();
  await expectRight();
  expect([origin.count('/file'), agent.context.identity.id]).toEqual([1, id]);
  expect((await agent.status()).store.items).toBe(1);
});

test('an index that lists vanished files is corrected', async () => {
  const { agent, expectRight } = await oneFile(1000);
  await agent.halt();
  for (const path of partFiles(agent.dataDir)) renameSync(path, `${path}.gone`);
  await agent.restart();
  await until(async () => (await agent.status()).store.bytes === 0);
  await expectRight();
});

test('a newer store is refused and left untouched', async () => {
  const { agent } = await oneFile(1000);
  await agent.halt();
  const version = join(agent.dataDir, 'cache', 'version');
  writeFileSync(version, '2\n');
  await expect(agent.restart()).rejects.toThrow(/format 2.*upgrade/);
  expect([readFileSync(version, 'utf8'), partFiles(agent.dataDir).length]).toEqual(['2\n', 1]);
});

test('an unusable disk makes a relay that says so, and recovers by itself', async () => {
  const { agent, expectRight } = await oneFile(MiB, NO_RAM);
  const root = join(agent.dataDir, 'cache');
  renameSync(root, `${root}.away`);
  writeFileSync(root, 'not a folder');
  expect((await expectRight()).cacheStatus).toContain('disk-fault');
  expect((await agent.status()).store.fault).toBeDefined();
  renameSync(root, `${root}.file`);
  await until(() => eventTypes(agent).includes('disk-recovered'));
  expect((await expectRight()).cacheStatus).toContain('stored');
});

test('the quota holds, counting file overhead', async () => {
  const origin = await stoppedAfter(
    startOrigin({
      '*': (request, response) => staticFile(sampleBytes(150_000, request.url))(request, response),
    }),
  );
  const agent = await stoppedAfter(startTestAgent({ disk: '1MiB', ...NO_RAM }));
  for (let round = 0; round < 5; round++) {
    const urls = Array.from({ length: 8 }, (_, index) => `${origin.url}/${round}-${index}`);
    await Promise.all(urls.map((url) => agent.get(url)));
    expect((await agent.status()).store.bytes).toBeLessThanOrEqual(MiB);
  }
  await agent.halt();
  const used = partFiles(agent.dataDir).reduce((sum, path) => sum + 512 * statSync(path).blocks, 0);
  expect(used).toBeGreaterThan(MiB / 2);
  expect(used).toBeLessThanOrEqual(MiB);
});

test('the scrub finds damage and repairs it with no client involved', async () => {
  const settings = { cache: { ram: 0, scrub: '* * * * * *', scrub_rate: '1GiB' } };
  const { origin, agent, expectRight } = await oneFile(MiB, settings);
  flipBit(partFiles(agent.dataDir)[0], 500_000);
  await until(() => agent.context.events.recent.some((event) => event.repaired === 1));
  await origin.stop();
  await expectRight();
});

test('a file larger than any one disk is pooled, and then needs no origin', async () => {
  const bytes = sampleBytes(40 * MiB);
  const origin = await stoppedAfter(startOrigin({ '/file': staticFile(bytes) }));
  const { agents } = await stoppedAfter(startTestGroup(3, { disk: '34MiB' }));
  // A disk that was asked for more than it can hold passes the rest on as counts build up.
  await until(async () => {
    const before = origin.requests.length;
    expect(sha256((await agents[0].get(`${origin.url}/file`)).body)).toBe(sha256(bytes));
    return origin.requests.length === before;
  });
  await origin.stop();
  expect(sha256((await agents[1].get(`${origin.url}/file`)).body)).toBe(sha256(bytes));
});

test('when no disk wants a file, a crowd still costs one fetch', async () => {
  const bytes = sampleBytes(MiB);
  const crowdHasGathered = Promise.withResolvers<void>();
  const origin = await stoppedAfter(
    startOrigin({
      '/file': async (_request, response) => {
        response.writeHead(200, { 'cache-control': 'max-age=60', 'content-length': MiB });
        response.write(bytes.subarray(0, 100));
        await crowdHasGathered.promise;
        response.end(bytes.subarray(100));
      },
    }),
  );
  const { agents } = await stoppedAfter(startTestGroup(3, { disk: '64KiB' }));
  const responses = await Promise.all(
    [...agents, ...agents].map((agent) => agent.send(`${origin.url}/file`)),
  );
  crowdHasGathered.resolve();
  for (const response of responses) expect((await readAll(response)).body.equals(bytes)).toBe(true);
  expect(origin.count('/file')).toBe(1);
});

test('a holder that stops in mid-body costs only time', async () => {
  const bytes = sampleBytes(2 * MiB);
  const origin = await stoppedAfter(startOrigin({ '/file': staticFile(bytes) }));
  const { agents } = await stoppedAfter(startTestGroup(2, { sharing: { upload_rate: '256KiB' } }));
  const url = `${origin.url}/file`;
  (await agents[0].send(url)).destroy();
  const holder = await until(() => agents.find((agent) => partFiles(agent.dataDir).length > 0));
  const response = await agents.find((agent) => agent !== holder).send(url);
  await holder.halt();
  expect((await readAll(response)).body.equals(bytes)).toBe(true);
});

test('a client that stalls loses its relay memory, and still gets every byte', async () => {
  const bytes = sampleBytes(20 * MiB);
  const origin = await stoppedAfter(startOrigin({ '/file': staticFile(bytes) }));
  const { agents } = await stoppedAfter(startTestGroup(2, (index) => (index ? { disk: 0 } : {})));
  const url = `${origin.url}/file`;
  await agents[0].get(url);
  const evict = vi.spyOn(Transfer.prototype, 'evict');
  onTestFinished(() => evict.mockRestore());
  const stalled = await agents[1].send(url);
  await until(() => evict.mock.calls.length >= 2);
  expect(sha256((await readAll(stalled)).body)).toBe(sha256(bytes));
  expect(origin.count('/file')).toBe(1);
});

test("a range takes only its bytes from a peer, and a crowd gets a peer's file whole", async () => {
  const bytes = sampleBytes(MiB + 1);
  const origin = await stoppedAfter(startOrigin({ '/file': staticFile(bytes) }));
  const { agents } = await stoppedAfter(startTestGroup(2, (index) => (index ? { disk: 0 } : {})));
  const url = `${origin.url}/file`;
  await agents[0].get(url);
  const range = await agents[1].get(url, { range: 'bytes=500000-500099' });
  expect(range.body).toEqual(bytes.subarray(500_000, 500_100));
  expect((await agents[0].status()).traffic.peerBytes).toBe(100);
  const crowd = await Promise.all(Array.from({ length: 30 }, () => agents[1].get(url)));
  for (const { body } of crowd) expect(body.equals(bytes)).toBe(true);
  expect(origin.count('/file')).toBe(1);
});

test("what one member may fetch is not thereby open to another's clients", async () => {
  const origin = await stoppedAfter(startOrigin({ '*': staticFile(Buffer.from('inside')) }));
  const { agents } = await stoppedAfter(
    startTestGroup(2, (index) => (index === 1 ? { origins: { allow: [] } } : {})),
  );
  for (let index = 0; index < 8; index++) {
    expect((await agents[0].get(`${origin.url}/${index}`)).text()).toBe('inside');
    expect((await agents[1].get(`${origin.url}/${index}`)).status).toBe(403);
  }
});
