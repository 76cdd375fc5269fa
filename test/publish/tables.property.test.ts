import { readFileSync } from 'node:fs';
import * as fc from 'fast-check';
import { expect, test } from 'vitest';
import { DigestMap } from '../../src/base/bytes/digest-map.ts';
import { FileTable } from '../../src/publish/coding/file-table.ts';
import { inBatches, lengthOf } from '../../src/publish/coding/pieces.ts';
import { BrokenZimError } from '../../src/publish/zim/header.ts';
import { pagesOf } from '../../src/publish/zim/pages.ts';
import { fuzz } from '../support/admin.ts';
import { sha256 } from '../support/origin.ts';
import { storedZstd, writeZim } from '../support/zim.ts';

const DIGESTS = Array.from({ length: 200 }, (_, number) => sha256(`${number}`));

test('a DigestMap behaves as a Map', async () => {
  const step = fc.tuple(
    fc.constantFrom(...DIGESTS),
    fc.option(fc.nat(), { nil: undefined }),
    fc.nat(3),
  );
  await fuzz(fc.array(step, { maxLength: 300, size: 'max' }), (steps) => {
    const [map, model] = [new DigestMap(['value']), new Map()];
    for (const [digest, value, kind] of steps) {
      for (const each of [map, model])
        kind === 0 ? each.delete(digest) : each.set(digest, { value });
    }
    expect([map.size, new Map(map)]).toEqual([model.size, model]);
    expect(DIGESTS.filter((digest) => map.has(digest) !== model.has(digest))).toEqual([]);
  });
});

test('a table finds each file, and those under a prefix, in any script', async () => {
  const path = fc.string({
    unit: fc.constantFrom('a', 'b', '/', 'é', '\uff5e', '😀'),
    maxLength: 4,
  });
  await fuzz(fc.uniqueArray(path), path, (paths, prefix) => {
    const files = paths.map((path, start) => ({
      path,
      start,
      length: 2 ** 40,
      sha256: sha256(path),
    }));
    const table = new FileTable(FileTable.of(files).rows);
    expect(paths.map((each) => table.get(each))).toEqual(files);
    const under = paths.filter((each) => each.startsWith(prefix)).sort();
    expect(Array.from(table.values(prefix), (file) => file.path)).toEqual(under);
  });
});

test('batches keep within their limits, and ask for the same bytes in the same order', async () => {
  const bytesOf = (pieces) =>
    pieces.flatMap(({ path, offset, length }) =>
      Array.from({ length }, (_, at) => path + (offset + at)),
    );
  const piece = fc.record({
    path: fc.constantFrom('a', 'b'),
    offset: fc.nat(9),
    length: fc.nat(9),
  });
  await fuzz(fc.array(piece), (pieces) => {
    const batches = inBatches(pieces, 7, 2);
    expect(batches.filter((batch) => batch.length > 2 || lengthOf(batch) > 7)).toEqual([]);
    expect(bytesOf(batches.flat())).toEqual(bytesOf(pieces));
  });
});

test('a damaged ZIM file is read within its bounds, or refused as broken', async () => {
  const entries = {
    'C/a': { content: 'one' },
    'C/b': { content: 'two', cluster: 1 },
    'C/c': { redirect: 'C/a' },
  };
  const samples = [
    writeZim(entries, { clusters: [{}, { flags: 5, pack: storedZstd }] }),
    readFileSync(new URL('../fixtures/zim/xz.zim', import.meta.url)),
  ];
  await fuzz(fc.constantFrom(...samples), fc.nat(), fc.nat(255), async (sample, at, value) => {
    const damaged = Buffer.from(sample);
    damaged[at % sample.length] = value;
    const read = async (offset, length) => {
      expect(offset + length).toBeLessThanOrEqual(damaged.length);
      return damaged.subarray(offset, offset + length);
    };
    try {
      for await (const page of pagesOf(read, damaged.length, () => true)) await page.read();
    } catch (error) {
      expect(error).toBeInstanceOf(BrokenZimError);
    }
  });
});
