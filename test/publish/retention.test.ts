import { readFileSync, renameSync, rmSync, writeFileSync } from 'node:fs';
import { dirname } from 'node:path';
import { fileURLToPath } from 'node:url';
import { expect, onTestFinished, test, vi } from 'vitest';
import { SharedLog } from '../../src/log/shared-log.ts';
import { Folder } from '../../src/publish/command/folder.ts';
import { Claims } from '../../src/publish/retention/claims.ts';
import { bytesIn, call, publish, shardFiles, stateFiles, writeFiles } from '../support/admin.ts';
import { startTestAgent, startTestGroup } from '../support/agents.ts';
import { stoppedAfter } from '../support/cleanup.ts';
import { testFolder } from '../support/folder.ts';
import { untilGrouped } from '../support/group.ts';
import { sampleBytes, sha256, startOrigin, staticFile } from '../support/origin.ts';
import { until } from '../support/wait.ts';

const KIB = 1024;
const FILE = sampleBytes(1500 * KIB, 'first');
const folderWith = (content) => writeFiles(testFolder(), { file: content });
const logFiles = (agent) => stateFiles(agent, /^collections\/\w+\/log/);
const read = (agent, name = 'course') =>
  agent.get(`/collections/${name}/file`).then(
    ({ status, body }) => (status === 200 ? sha256(body) : status),
    () => 'cut short',
  );

test('a folder that is away, while running or at the start, costs nothing', async () => {
  const agent = await stoppedAfter(startTestAgent());
  await publish(agent, folderWith(FILE));
  const [blobs] = /^.*\/blobs/.exec(shardFiles(agent)[0]);
  for (const isAtStart of [false, true]) {
    await (isAtStart ? agent.halt() : agent.restart());
    renameSync(blobs, `${blobs}.away`);
    if (isAtStart) await agent.restart();
    else writeFileSync(blobs, '');
    expect(await read(agent)).toBeOneOf([503, 'cut short']);
    rmSync(blobs, { force: true });
    renameSync(`${blobs}.away`, blobs);
    expect(await read(agent)).toBe(sha256(FILE));
    expect(await call(agent, 'collections')).toMatchObject([{ state: 'healthy' }]);
  }
});

test('a log that is lost or has fallen back deletes nothing, even when room is short', async () => {
  const agent = await stoppedAfter(startTestAgent({ collections: { quota: '2MiB' } }));
  await publish(agent, folderWith('small'));
  const snapshot = () => logFiles(agent).map((path) => [path, readFileSync(path)]);
  const older = snapshot();
  await publish(agent, folderWith(FILE));
  const newer = snapshot();
  const restartWith = async (files) => {
    await agent.halt();
    for (const path of logFiles(agent)) rmSync(path);
    for (const [path, content] of files) writeFileSync(path, content);
    await agent.restart();
  };
  const other = folderWith(sampleBytes(1500 * KIB, 'other'));
  for (const files of [[], older]) {
    await restartWith(files);
    await expect(publish(agent, other, { name: 'other' })).rejects.toThrow(/short/);
  }
  await restartWith(newer);
  expect(await read(agent)).toBe(sha256(FILE));

  await restartWith([]);
  await call(agent, 'unpublish', { name: 'course' });
  await until(() => stateFiles(agent, /blobs/).length === 0);
  await expect(call(agent, 'unpublish', { name: 'course' })).rejects.toThrow(/no collection/);
});

test.each([1, 2])('a publish that breaks off gives its space back on %i agents', async (count) => {
  const { agents } = await stoppedAfter(startTestGroup(count));
  await publish(agents[0], folderWith('stands'));
  const original = Folder.prototype.read;
  const reading = vi.spyOn(Folder.prototype, 'read').mockImplementation(async function (pieces) {
    if (pieces[0].offset < 1024 * KIB) return original.call(this, pieces);
    await until(() => agents.every((agent) => shardFiles(agent).length > 1));
    throw new Error('the stick was pulled out');
  });
  onTestFinished(() => reading.mockRestore());

  await expect(publish(agents[0], folderWith(FILE))).rejects.toThrow(/pulled out/);

  await until(() => agents.every((agent) => shardFiles(agent).length === 1));
  expect(await read(agents.at(-1))).toBe(sha256('stands'));
});

test('what a crash left of a publish gives way to the next', async () => {
  const agent = await stoppedAfter(startTestAgent({ collections: { quota: '2MiB' } }));
  await publish(agent, folderWith(FILE));
  await agent.halt();
  // Shards come first, so this is the folder as it was before the manifest was written.
  for (const path of stateFiles(agent, /\/log|claims|\.doc$/)) rmSync(path);
  await agent.restart();
  const next = sampleBytes(1500 * KIB, 'next');
  await publish(agent, folderWith(next), { name: 'next' });
  expect(await read(agent, 'next')).toBe(sha256(next));
  expect(bytesIn(shardFiles(agent))).toBe(next.length);
});

test('a lone agent frees at its next start what a crash left of a publish', async () => {
  const agent = await stoppedAfter(startTestAgent());
  await publish(agent, folderWith('stands'));
  const folder = dirname(shardFiles(agent)[0]);
  await agent.halt();
  writeFiles(folder, { [sha256(FILE)]: FILE });
  await agent.restart();
  await until(() => shardFiles(agent).length === 1);
  expect(await read(agent)).toBe(sha256('stands'));
});

test('a member that was off does not serve what was unpublished meanwhile', async () => {
  const { agents } = await stoppedAfter(startTestGroup(2));
  await publish(agents[0], folderWith('withdrawn'));
  await agents[1].halt();
  await call(agents[0], 'unpublish', { name: 'course' });
  await agents[1].restart();
  expect(await read(agents[1])).toBe(404);
});

test('cached items make room for a publish', async () => {
  const origin = await stoppedAfter(startOrigin());
  const agent = await stoppedAfter(startTestAgent({ disk: '3MiB' }));
  for (let index = 0; index < 6; index++) {
    origin.routes[`/${index}`] = staticFile(sampleBytes(400 * KIB, `${index}`));
    await agent.get(`${origin.url}/${index}`);
  }
  await until(async () => (await agent.status()).store.items === 6);
  await publish(agent, folderWith(FILE));
  const { store, collections } = await agent.status();
  expect(store.bytes + collections.publishedBytes).toBeLessThanOrEqual(3072 * KIB);
  expect(await read(agent)).toBe(sha256(FILE));
});

test('a newcomer serves at once, and gains a copy unless one copy was chosen', async () => {
  const first = await stoppedAfter(startTestAgent({ name: 'a' }));
  await publish(first, folderWith(FILE));
  await publish(first, folderWith('single'), { name: 'single', survive: 0 });
  const second = await stoppedAfter(startTestAgent({ name: 'b' }, first.key));
  await untilGrouped([first, second]);
  expect(await read(second)).toBe(sha256(FILE));

  await until(async () => (await call(second, 'collections'))[0].canLose === 1);
  expect(await call(second, 'collections')).toMatchObject([
    { state: 'healthy', survive: 1, version: 1 },
    { state: 'healthy', survive: 0, storedBytes: 6 },
  ]);
  await until(async () => {
    const states = await Promise.all([first.status(), second.status()]);
    return states.some(({ collections }) => collections.published.healthy === 2);
  });
  await first.halt();
  expect(await read(second)).toBe(sha256(FILE));
});

test('a member that cannot compare logs says 503 for what it does not know', async () => {
  const agent = await stoppedAfter(startTestAgent());
  expect(await read(agent)).toBe(404);
  const refreshing = vi.spyOn(SharedLog.prototype, 'compareNearby').mockResolvedValue(false);
  onTestFinished(() => refreshing.mockRestore());
  expect(await read(agent)).toBe(503);
});

test('a stored file of claims is read', async () => {
  const claims = new Claims(
    fileURLToPath(new URL('../fixtures/v2/claims.cbor', import.meta.url)),
    console,
  );
  await claims.load();
  expect(claims.all).toEqual([{ space: '0123456789abcdef', sha256: sha256('manifest'), clock: 7 }]);
});
