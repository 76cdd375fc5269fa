import { rmSync } from 'node:fs';
import { join } from 'node:path';
import { expect, test } from 'vitest';
import { attachTo } from '../../src/publish/index.ts';
import { call, publish, shardFiles, writeFiles } from '../support/admin.ts';
import { startTestAgent, startTestGroup } from '../support/agents.ts';
import { stoppedAfter } from '../support/cleanup.ts';
import { watchCollections } from '../support/collections.ts';
import { testFolder } from '../support/folder.ts';
import { sampleBytes, sha256 } from '../support/origin.ts';

const FILES = { 'a.txt': 'alpha', 'b/c.html': '<p>gamma' };
const TERMS = sampleBytes(600_000, 'terms');

function written(attachments) {
  const folder = writeFiles(testFolder(), attachments);
  return Object.keys(attachments).map((name) => ({ name, location: join(folder, name) }));
}

test('attachments are added later, kept by a republish, read by range, and never shown', async () => {
  const collectionsOf = watchCollections();
  const { agents } = await stoppedAfter(startTestGroup(3));
  const folder = writeFiles(testFolder(), FILES);
  await publish(agents[0], folder);

  const seen = {};
  const attach = async (contents) => {
    for await (const { path, read } of contents.documents()) seen[path] = `${await read()}`;
    return written({ 'index/terms': TERMS, root: 'one' });
  };
  const amended = await attachTo(agents[1].dataDir, 'course', attach, (request) =>
    call(agents[1], 'publish', request),
  );
  expect(seen).toEqual(FILES);
  expect(amended).toMatchObject({ version: 1, files: 2, bytes: 13, changed: false, newBytes: 0 });

  const before = agents.flatMap(shardFiles).length;
  const second = await publish(agents[0], writeFiles(folder, { 'd.txt': 'delta' }), {
    async attach(_contents, earlier) {
      const root = `${await earlier.readAttachment('root')} two`;
      return [{ name: 'index/terms' }, ...written({ root })];
    },
  });
  expect(second).toMatchObject({ version: 2, newBytes: 5 });
  // Two copies each of the new file and the new root.
  expect(agents.flatMap(shardFiles).length - before).toBe(4);

  await agents[0].halt();
  const edition = await collectionsOf(agents[2]).edition('course');
  expect(`${await edition.readAttachment('root')}`).toBe('one two');
  const range = await edition.readAttachment('index/terms', 262_000, 700_000);
  expect(sha256(range)).toBe(sha256(TERMS.subarray(262_000)));
  const listing = await agents[2].get('/collections/course/', { accept: 'application/json' });
  expect(JSON.parse(listing.text()).entries.map(({ name }) => name)).toEqual([
    'b/',
    'a.txt',
    'd.txt',
  ]);
  expect((await agents[2].get('/collections/course/root')).status).toBe(404);
  expect((await agents[2].get('/collections/course//root')).status).toBe(400);
});

test('a republish does not depend on attachments that are lost', async () => {
  const agent = await stoppedAfter(startTestAgent());
  const folder = writeFiles(testFolder(), FILES);
  const attach = async (_, before) => (before ? [{ name: 'root' }] : written({ root: 'one' }));
  await publish(agent, folder, { attach });
  for (const path of shardFiles(agent)) rmSync(path);

  expect(await publish(agent, folder, { attach })).toMatchObject({ state: 'healthy', version: 1 });
  expect(shardFiles(agent)).toHaveLength(2);
});
