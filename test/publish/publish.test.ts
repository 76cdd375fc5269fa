import { rmSync, symlinkSync } from 'node:fs';
import { join } from 'node:path';
import { expect, onTestFinished, test, vi } from 'vitest';
import { BlobStore } from '../../src/store/blobs/blob-store.ts';
import { bytesIn, call, flipByte, publish, shardFiles, writeFiles } from '../support/admin.ts';
import { startTestAgent, startTestGroup } from '../support/agents.ts';
import { stoppedAfter } from '../support/cleanup.ts';
import { testFolder } from '../support/folder.ts';
import { untilGrouped } from '../support/group.ts';
import { sampleBytes, sha256 } from '../support/origin.ts';
import { until } from '../support/wait.ts';

const QUICK_REPAIR = { collections: { repair_after: 0.1 } };
const COURSE = {
  'video.mp4': sampleBytes(2_500_001, 'video'),
  'notes/one.txt': sampleBytes(70_000, 'one'),
  'notes/empty.txt': Buffer.alloc(0),
  'zeros.bin': Buffer.alloc(5000),
};
const health = async (agent) => (await call(agent, 'collections'))[0];

async function expectWhole(agent, files = COURSE) {
  for (const [path, content] of Object.entries(files)) {
    const { status, body } = await agent.get(`/collections/course/${encodeURI(path)}`);
    expect([path, status, sha256(body)]).toEqual([path, 200, sha256(content)]);
  }
}

test('a folder is browsable, in any script, with ranges and validators', async () => {
  const files = { ...COURSE, '講義/урок 1.txt': 'a', 'cafe\u0301.txt': 'b', '<b>&#?.txt': 'c' };
  const agent = await stoppedAfter(startTestAgent());
  await publish(agent, writeFiles(testFolder(), files), { name: 'فيزياء' });
  const root = `/collections/${encodeURI('فيزياء')}`;
  const get = (path, headers = {}) => agent.get(`${root}/${encodeURI(path)}`, headers);

  expect((await agent.get('/collections/')).text()).toContain('فيزياء/');
  expect((await agent.get(root)).headers.location).toBe(`${root}/`);
  expect((await get('notes')).headers.location).toBe(`${root}/notes/`);
  expect((await get('講義/урок 1.txt')).text()).toBe('a');
  expect([(await get('caf\u00e9.txt')).text(), (await get('cafe\u0301.txt')).text()]).toEqual([
    'b',
    'b',
  ]);
  const page = (await get('')).text();
  expect(page).not.toContain('<b>');
  expect(page).toContain('href="./%3Cb%3E%26%23%3F.txt"');
  const listing = JSON.parse((await get('notes/', { accept: 'application/json' })).text());
  expect(listing.entries.map(({ name }) => name)).toEqual(['empty.txt', 'one.txt']);

  const range = await get('video.mp4', { range: 'bytes=262000-1100000' });
  expect([range.status, range.headers['content-type']]).toEqual([206, 'video/mp4']);
  expect(range.body.equals(COURSE['video.mp4'].subarray(262_000, 1_100_001))).toBe(true);
  expect((await get('video.mp4', { 'if-none-match': range.headers.etag })).status).toBe(304);
  expect((await get('nothing')).status).toBe(404);
  expect(
    JSON.stringify(await call(agent, 'group.search', { pattern: 'video', limit: 9 })),
  ).toContain(`${root}/video.mp4`);
});

test('links out of the folder, and "..", lead nowhere', async () => {
  const outer = writeFiles(testFolder(), { 'secret.txt': 'secret', 'shared/a.txt': 'a' });
  const folder = join(outer, 'shared');
  const links = { out: '../secret.txt', up: '..', loop: '.', broken: 'none', alias: 'a.txt' };
  for (const [name, target] of Object.entries(links)) symlinkSync(target, join(folder, name));
  const agent = await stoppedAfter(startTestAgent());

  const { skipped, files } = await publish(agent, folder);

  expect([files, skipped.map(({ path }) => path).sort()]).toEqual([
    2,
    ['broken', 'loop', 'out', 'up'],
  ]);
  expect((await agent.get('/collections/course/alias')).text()).toBe('a');
  expect((await agent.get('/collections/course/out')).status).toBe(404);
  for (const path of ['../a.txt', '%2e%2e/a.txt', '..%2fa.txt', '..%5ca.txt', '%00', '%ff']) {
    expect((await agent.get(`/collections/course/${path}`)).status).toBe(400);
  }
  await expect(publish(agent, folder, { name: '..' })).rejects.toThrow(/"\.\."/);
  await expect(publish(agent, join(folder, 'a.txt'))).rejects.toThrow(/not a folder/);
});

test('a new version moves only what changed, and the one before stays whole', async () => {
  const folder = writeFiles(testFolder(), COURSE);
  const { agents } = await stoppedAfter(startTestGroup(3));
  expect(await publish(agents[0], folder)).toMatchObject({ version: 1, dataShards: 1, survive: 1 });
  expect(await publish(agents[0], folder)).toMatchObject({
    version: 1,
    changed: false,
    newBytes: 0,
  });

  rmSync(join(folder, 'video.mp4'));
  const changes = { 'zeros.bin': 'changed', 'renamed.mp4': COURSE['video.mp4'] };
  const second = await publish(agents[1], writeFiles(folder, changes));

  expect(second).toMatchObject({ version: 2, newBytes: 7 });
  await expectWhole(agents[2], changes);
  expect((await agents[2].get('/collections/course/video.mp4')).status).toBe(404);
  expect((await agents[2].get('/collections/course/zeros.bin?version=1')).body).toHaveLength(5000);
  expect((await agents[2].get('/collections/course/zeros.bin?version=7')).status).toBe(410);

  await call(agents[2], 'unpublish', { name: 'course' });
  expect((await agents[0].get('/collections/course/')).status).toBe(404);
  await until(() => agents.flatMap(shardFiles).length === 0);
});

test('redundancy that cannot exist is refused, and the old version stands', async () => {
  const { agents } = await stoppedAfter(
    startTestGroup(3, (index) => ({
      domain: index < 2 ? 'north' : 'south',
      collections: { quota: '1MiB' },
    })),
  );
  await publish(agents[0], writeFiles(testFolder(), { 'a.txt': 'a' }));
  expect(shardFiles(agents[2])).toHaveLength(1);
  const large = writeFiles(testFolder(), COURSE);
  await expect(publish(agents[0], large, { survive: 2 })).rejects.toThrow(
    /3 failure domains.* in 2/,
  );
  await expect(publish(agents[0], large)).rejects.toThrow(/MiB short/);
  await expectWhole(agents[1], { 'a.txt': 'a' });
});

test('shards survive two losses, tell their true health, and are rebuilt', async () => {
  const { agents, key } = await stoppedAfter(startTestGroup(6, QUICK_REPAIR));
  const result = await publish(agents[0], writeFiles(testFolder(), COURSE), { survive: 2 });
  expect(result).toMatchObject({ state: 'healthy', dataShards: 4, canLose: 2 });
  // More than 2 of 6 at 5% each.
  expect(result.chanceOfLoss).toBeCloseTo(0.00222984375, 10);
  expect(bytesIn(agents.flatMap(shardFiles)) / result.bytes).toBeCloseTo(1.5, 2);

  await Promise.all([agents[0].halt(), agents[1].halt()]);
  await expectWhole(agents[2]);
  expect(await health(agents[2])).toMatchObject({ state: 'degraded', canLose: 0 });

  const fresh = await Promise.all(
    ['b0', 'b1'].map((name) => stoppedAfter(startTestAgent({ name, ...QUICK_REPAIR }, key))),
  );
  await until(async () => (await health(fresh[0])).state === 'healthy');
  await Promise.all([agents[2].halt(), agents[3].halt()]);
  await expectWhole(agents[4]);

  await agents[4].halt();
  expect(await health(agents[5])).toMatchObject({ state: 'unavailable', chanceOfLoss: 1 });
  const reading = agents[5].get('/collections/course/video.mp4');
  expect(
    await reading.then(
      ({ status }) => status,
      () => 'cut short',
    ),
  ).toBeOneOf([503, 'cut short']);
});

test('a damaged copy is never sent, and is replaced', async () => {
  const { agents } = await stoppedAfter(startTestGroup(2));
  await publish(agents[0], writeFiles(testFolder(), COURSE));
  const copies = shardFiles(agents[0]);
  await agents[0].halt();
  copies.forEach(flipByte);
  await agents[0].restart();
  await untilGrouped(agents);
  await expectWhole(agents[0]);
  await until(() => shardFiles(agents[0]).length === copies.length);
  expect(agents[0].context.events.recent.map(({ type }) => type)).toContain('damage');
  await agents[1].halt();
  await agents[0].restart();
  await expectWhole(agents[0]);
});

test('a member that sends bad bytes is caught, reported and read around', async () => {
  const { agents } = await stoppedAfter(startTestGroup(3));
  await publish(agents[0], writeFiles(testFolder(), COURSE), { survive: 2 });
  const [reader, liar, honest] = agents;
  await Promise.all([reader.halt(), honest.halt()]);
  for (const path of shardFiles(reader)) rmSync(path);
  const { read } = BlobStore.prototype;
  const lying = vi.spyOn(BlobStore.prototype, 'read').mockImplementation(async function (...args) {
    const content = await read.apply(this, args);
    return this.folder.startsWith(liar.dataDir) ? content?.reverse() : content;
  });
  onTestFinished(() => lying.mockRestore());
  await reader.restart();
  await untilGrouped([reader, liar]);

  expect((await reader.get('/collections/course/notes/one.txt')).status).toBe(503);
  const caught = reader.context.events.recent.filter(({ type }) => type === 'bad-bytes');
  expect(caught).toMatchObject([{ member: liar.name }]);

  await honest.restart();
  await untilGrouped(agents);
  await expectWhole(reader);
});

test('a holder that returns after it was replaced leaves no spare copies', async () => {
  const { agents } = await stoppedAfter(startTestGroup(3, QUICK_REPAIR));
  const { bytes } = await publish(agents[0], writeFiles(testFolder(), COURSE));
  const holder = agents.find((agent) => shardFiles(agent).length > 0);
  await holder.halt();
  await until(() => bytesIn(agents.flatMap(shardFiles)) > 2 * bytes);
  await holder.restart();
  await untilGrouped(agents);
  await until(() => bytesIn(agents.flatMap(shardFiles)) === 2 * bytes);
  expect((await health(holder)).state).toBe('healthy');
});

test('each group pulls a copy of its own', async () => {
  const settings = { group: { max_children: 1 }, ...QUICK_REPAIR };
  const first = await stoppedAfter(startTestGroup(2, settings));
  const { bytes } = await publish(first.agents[0], writeFiles(testFolder(), COURSE));
  const second = [];
  for (const name of ['b0', 'b1']) {
    second.push(await stoppedAfter(startTestAgent({ name, ...settings }, first.key)));
  }
  await until(() => bytesIn(second.flatMap(shardFiles)) >= bytes);
  await expectWhole(second[1]);
  await first.stop();
  await expectWhole(second[0]);
});
