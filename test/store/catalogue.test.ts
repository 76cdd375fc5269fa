import { cpSync, readFileSync, rmSync, statSync, truncateSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { fileURLToPath } from 'node:url';
import * as fc from 'fast-check';
import { expect, test } from 'vitest';
import { encodeFrame, Frame } from '../../src/store/catalogue/frame.ts';
import { FrameFile } from '../../src/store/catalogue/frame-file.ts';
import { rowOf, urlHashOf } from '../../src/store/catalogue/listing.ts';
import { CATALOGUE_SLACK_ROWS } from '../../src/store/limits.ts';
import { entryId, segmentId } from '../../src/store/part-id.ts';
import { flipBit, partFiles } from '../chaos/damage.ts';
import { dataFolder, idOf, listed, metaOf, openDisk, put, takeAway, urlOf } from './support.ts';

const fileOf = ({ dataDir }, name = 'catalogue') => join(dataDir, 'cache', name);
const find = (disk, name, prefix = false) =>
  listed(disk.catalogue.find({ urls: [urlOf(name)], prefix }));
const generations = async (disk) =>
  Object.fromEntries(
    (await listed(disk.catalogue.all())).map(({ url, generation }) => [
      url.split('/').pop(),
      generation,
    ]),
  );

test('a URL is found in every spelling and variant, and no part file is opened', async () => {
  const first = await openDisk();
  const ids = [idOf('a%2bb'), entryId('private'), segmentId('one', 1)];
  await put(first, 'a%2bb');
  await put(first, '', 'new', metaOf('a+b', { private: true, seen: {} }), ids[1]);
  await put(first, '', 'new', metaOf('a%2Bb', { seen: { w: 7 } }, 1), ids[2]);
  await put(first, 'a+bc');
  await first.stop();
  for (const path of partFiles(first.dataDir)) truncateSync(path, 0);
  const written = readFileSync(fileOf(first));
  const disk = await openDisk(first.dataDir);
  expect((await find(disk, 'a+b')).map(({ id, seen, segment }) => [id, seen, segment])).toEqual([
    [ids[0], undefined, undefined],
    [ids[1], {}, undefined],
    [ids[2], { w: 7 }, 1],
  ]);
  expect(await find(disk, 'a%2B', true)).toHaveLength(4);
  await disk.remove(ids);
  expect(await generations(disk)).toEqual({ 'a+bc': 'one' });
  await disk.stop();
  expect(readFileSync(fileOf(first))).toEqual(written);
});

test.each([
  ['missing', (path) => rmSync(path)],
  ['damaged', (path) => flipBit(path, 60)],
  ['cut short', (path) => truncateSync(path, statSync(path).size - 3)],
  ['of another version', (path) => writeFileSync(path, 'mashcache catalogue 2\nwho knows')],
])('a catalogue that is %s is rebuilt, at a start or in use', async (_what, harm) => {
  const first = await openDisk();
  for (const name of 'ab') await put(first, name);
  await first.stop();
  harm(fileOf(first));
  const second = await openDisk(first.dataDir);
  expect(await find(second, 'b')).toHaveLength(1);
  await second.stop();
  const third = await openDisk(first.dataDir);
  await find(third, 'b');
  harm(fileOf(first));
  expect(await generations(third)).toEqual({ a: 'one', b: 'one' });
});

test('what was stored, changed and deleted behind its back is learnt', async () => {
  const first = await openDisk();
  for (const name of 'abcd') await put(first, name);
  await first.stop();
  const before = readFileSync(fileOf(first));
  const second = await openDisk(first.dataDir);
  await put(second, 'a', 'new', metaOf('a', { generation: 'replaced' }));
  await second.amend(idOf('b'), () => metaOf('b', { generation: 'amended' }));
  await second.remove([idOf('c')]);
  await second.stop();
  // As a crash leaves it, or a release that knows of no catalogue.
  writeFileSync(fileOf(first), before);
  rmSync(fileOf(first, 'drafts'), { recursive: true });
  expect(await generations(await openDisk(first.dataDir))).toEqual({
    a: 'replaced',
    b: 'amended',
    d: 'one',
  });
});

test('a search that cannot be complete fails, and works once the folder is back', async () => {
  const first = await openDisk();
  await put(first, 'a');
  await first.stop();
  const bringBack = takeAway(first);
  const disk = await openDisk(first.dataDir);
  await expect(find(disk, 'a')).rejects.toThrow(/ENOTDIR/);
  bringBack();
  expect(await find(disk, 'a')).toHaveLength(1);
});

test('the file does not grow without end', async () => {
  const disk = await openDisk();
  const names = Array.from({ length: 256 }, (_, index) => `${index}`);
  await find(disk, 'a');
  await Promise.all(names.map((name) => put(disk, name)));
  const sizeOf = () => statSync(fileOf(disk)).size;
  await disk.catalogue.rows.flush();
  const once = sizeOf();
  const rounds = CATALOGUE_SLACK_ROWS / names.length + 4;
  for (let round = 1; round <= rounds; round++) {
    for (const name of names)
      disk.catalogue.note(idOf(name), metaOf(name, { generation: `${round}` }), 0);
    await disk.catalogue.rows.flush();
  }
  expect(sizeOf()).toBeLessThan(5 * once);
  expect(Object.values(await generations(disk))).toEqual(names.map(() => `${rounds}`));
});

test('a cache from before there were catalogues is listed', async () => {
  const folder = dataFolder();
  cpSync(new URL('../fixtures/v1/cache', import.meta.url), join(folder, 'cache'), {
    recursive: true,
  });
  const disk = await openDisk(folder);
  const items = (await listed(disk.catalogue.all())).map(({ url, length, seen }) => [
    url,
    length,
    seen,
  ]);
  expect(items.sort()).toEqual([
    ['http://127.0.0.1:18080/small', 100, undefined],
    ['http://127.0.0.1:18080/two-blocks', 17_000, undefined],
  ]);
});

test('a frame gives its rows back, and any flipped bit is noticed', async () => {
  const fields = fc.record({
    url: fc.webUrl(),
    length: fc.option(fc.maxSafeNat(), { nil: undefined }),
    bornAt: fc.double({ min: 1, max: 1e13, noNaN: true }),
    private: fc.boolean(),
    outdated: fc.boolean(),
    seen: fc.constantFrom(undefined, {}, { a: 1 }, { a: 1, b: 2 ** 40 }),
  });
  const segment = fc.option(fc.nat(), { nil: undefined });
  await fc.assert(
    fc.property(fc.array(fc.tuple(fields, segment), { minLength: 1 }), fc.nat(), (parts, bit) => {
      const rows = parts.map(([head, index], n) => rowOf(idOf(n), metaOf('', head, index), n));
      const bytes = encodeFrame(rows);
      expect(rows.map(({ id }) => Frame.of(0, bytes).rowWithId(id))).toEqual(rows);
      bytes[4 + ((bit >> 3) % (bytes.length - 4))] ^= 1 << (bit % 8);
      expect(Frame.of(0, bytes)).toBeUndefined();
    }),
    { seed: 13, numRuns: 50 },
  );
});

test('the sample catalogue is read', async () => {
  const file = new FrameFile(fileURLToPath(new URL('../fixtures/v2/catalogue', import.meta.url)));
  const rows = [];
  for await (const frame of file.frames()) rows.push(frame.row(0), frame.row(1), frame.urlHash(0));
  expect(rows).toEqual([
    rowOf(idOf('a%2bb'), metaOf('a%2bb'), 1),
    rowOf(segmentId('one', 2), metaOf('c', { seen: { w: 7 }, private: true }, 2), 2),
    urlHashOf(urlOf('a+b')),
  ]);
});
