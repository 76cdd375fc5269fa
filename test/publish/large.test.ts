import { readFileSync } from 'node:fs';
import { expect, test } from 'vitest';
import { publicKeyOf, publicOfSeed } from '../../src/identity/keys.ts';
import { chooseCoding } from '../../src/publish/coding/erasure.ts';
import { FileTable } from '../../src/publish/coding/file-table.ts';
import { decodeManifest, encodeManifest } from '../../src/publish/coding/manifest.ts';
import { planEdition } from '../../src/publish/shards/plan.ts';
import { openProof } from '../../src/publish/sharing/proof.ts';
import { publish, shardFiles, writeFiles } from '../support/admin.ts';
import { startTestGroup } from '../support/agents.ts';
import { stoppedAfter } from '../support/cleanup.ts';
import { testFolder } from '../support/folder.ts';
import { sampleBytes, sha256 } from '../support/origin.ts';

const sample = (name) => readFileSync(new URL(`../fixtures/v2/${name}`, import.meta.url));

function planFor(length, domains, survive) {
  const files = FileTable.of([{ path: 'huge', length, sha256: sha256('huge') }]);
  const holders = Array.from({ length: domains }, (_, at) => {
    return { id: `${at}`, domain: `${at}`, diskBytes: 1, freeBytes: 1e13, format: 2 };
  });
  return planEdition({ files, attachments: new FileTable(), survive }, holders, 2 ** 34);
}

test('a collection that grows large keeps its shards, and gains larger ones', async () => {
  const settings = { collections: { large_above: '1MiB' } };
  const { agents } = await stoppedAfter(startTestGroup(2, settings));
  const files = { small: sampleBytes(300_000, 'small'), large: sampleBytes(2_200_000, 'large') };
  const folder = writeFiles(testFolder(), { small: files.small });
  await publish(agents[0], folder);

  expect(await publish(agents[0], writeFiles(folder, files))).toMatchObject({
    newBytes: 2_200_000,
  });
  expect(shardFiles(agents[1])).toHaveLength(2 + 3);
  await agents[0].halt();
  await agents[1].restart();
  for (const [path, content] of Object.entries(files)) {
    expect(sha256((await agents[1].get(`/collections/course/${path}`)).body)).toBe(sha256(content));
  }
});

test('100 GB fit with the usual redundancies, and too much is refused before a byte moves', () => {
  for (const [domains, survive] of [
    [2, 1],
    [5, 2],
    [12, 4],
  ]) {
    expect(planFor(100e9, domains, survive).coding).toEqual({
      ...chooseCoding(domains, survive),
      isWide: true,
    });
  }
  expect(() => planFor(1e12, 2, 1)).toThrow(/split it in two/);
});

test('a packed manifest and a proof, as this release writes them, are read', () => {
  const adminPublic = publicKeyOf('ed25519', publicOfSeed(Buffer.alloc(32, 1)));
  const { command, manifest } = openProof(sample('shared-collection.cbor'), adminPublic);
  expect(command).toMatchObject({ name: 'birds', version: 3 });
  expect(manifest).toMatchObject({ archive: 'birds.zim', coding: { isWide: true } });
  expect(manifest.files.get('birds.zim')).toMatchObject({ start: 0, length: 700_000 });
  expect(manifest.attachments.get('root')).toMatchObject({
    start: 700_000,
    sha256: sha256('root'),
  });
  expect(decodeManifest(encodeManifest(manifest))).toEqual(manifest);
});
