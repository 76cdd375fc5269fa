import * as fc from 'fast-check';
import { expect, test } from 'vitest';
import {
  BlockSums,
  decodeTrailer,
  encodeTrailer,
  verifyBlocks,
} from '../../src/store/disk/part-format.ts';
import { BLOCK_BYTES } from '../../src/store/limits.ts';
import { FUZZ } from '../support/fuzz.ts';
import { sampleBytes } from '../support/origin.ts';

const ID = 'a'.repeat(32);
const body = sampleBytes(3 * BLOCK_BYTES + 17);

function sumsOf(cuts) {
  const sums = new BlockSums();
  const edges = [0, ...cuts.toSorted((a, b) => a - b), body.length];
  for (let at = 1; at < edges.length; at++) sums.add(body.subarray(edges[at - 1], edges[at]));
  return sums.toBuffer();
}

test('checksums do not depend on how the body was cut into chunks', async () => {
  const whole = sumsOf([]);
  verifyBlocks(body, 0, whole);
  const cuts = fc.array(fc.nat(body.length), { maxLength: 8 });
  await fc.assert(
    fc.property(cuts, (where) => sumsOf(where).equals(whole)),
    FUZZ,
  );
});

test('any flipped bit in a file is noticed', async () => {
  const description = { id: ID, length: body.length, checksums: sumsOf([]), meta: { url: 'x' } };
  const file = Buffer.concat([body, encodeTrailer(description)]);
  const check = (bytes) => {
    const { checksums, length } = decodeTrailer(bytes, ID, bytes.length);
    verifyBlocks(bytes.subarray(0, length), 0, checksums);
  };
  expect(decodeTrailer(file, ID, file.length)).toEqual(description);
  const position = fc.oneof(
    fc.nat(body.length),
    fc.integer({ min: body.length, max: file.length - 1 }),
  );
  await fc.assert(
    fc.property(position, fc.nat(7), (at, bit) => {
      const damaged = Buffer.from(file);
      damaged[at] ^= 1 << bit;
      expect(() => check(damaged)).toThrow();
    }),
    FUZZ,
  );
});

test("another part's file is refused", () => {
  const file = encodeTrailer({ id: ID, length: 0, checksums: Buffer.alloc(0), meta: null });
  expect(() => decodeTrailer(file, 'b'.repeat(32), file.length)).toThrow(/another file/);
});
