import { crc32 } from 'node:zlib';
import * as fc from 'fast-check';
import { expect, test, vi } from 'vitest';
import { blockSum, foldingSum } from '../../src/store/disk/block-sum.ts';
import { BLOCK_BYTES, BLOCKS_BEFORE_FOLDING } from '../../src/store/limits.ts';
import { FUZZ } from '../support/fuzz.ts';
import { sampleBytes } from '../support/origin.ts';

test("folding gives zlib's sum, for a block anywhere in a buffer and after any other", async () => {
  const sum = foldingSum();
  const property = fc.property(fc.nat(), fc.nat(31), (seed, offset) => {
    const block = sampleBytes(offset + BLOCK_BYTES, seed).subarray(offset);
    return sum(block) === crc32(block);
  });
  await fc.assert(property, FUZZ);
});

test('folding misses no byte of a block', () => {
  const sum = foldingSum();
  const block = Buffer.alloc(BLOCK_BYTES);
  const wrong = [...block.keys()].filter((at) => {
    block.fill(0)[at] = 1 << (at % 8);
    return sum(block) !== crc32(block);
  });
  expect(wrong).toEqual([]);
});

test('sums stay the same once folding is loaded, also for a short block', () => {
  const [whole, short] = [sampleBytes(BLOCK_BYTES), sampleBytes(BLOCK_BYTES - 1)];
  const sums = Array.from({ length: BLOCKS_BEFORE_FOLDING + 2 }, () => blockSum(whole));
  expect([...new Set(sums), blockSum(short)]).toEqual([crc32(whole), crc32(short)]);
});

test('there is no folding without WebAssembly', () => {
  vi.stubGlobal('WebAssembly', undefined);
  expect(foldingSum()).toBeUndefined();
});
