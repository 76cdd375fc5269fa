import { KEY_BITS } from '../format/keys.ts';
import { type Block, DIRECTORY_ROW_BYTES } from '../format/partition.ts';

/**
 * Adaptive partitioning. Blocks that together outgrow the quota split on the next bit of their
 * keys, and so on down. A single list then splits on the bits of its entries' numbers, if it may.
 */
export function splitByQuota(blocks: Block[], quotaBytes: number, splitsLists: boolean): Block[][] {
  const [first, last] = [blocks[0], blocks.at(-1)];
  if (!first || !last) return [];
  const bytes = blocks.reduce((sum, { length }) => sum + length + DIRECTORY_ROW_BYTES, 0);
  const by = first.key === last.key && splitsLists ? 'firstId' : 'key';
  if (bytes <= quotaBytes || first[by] === last[by]) return [blocks];
  const middle = firstWithNextBit(first[by], last[by]);
  const cut = blocks.findIndex((block) => block[by] >= middle);
  return [blocks.slice(0, cut), blocks.slice(cut)].flatMap((half) =>
    splitByQuota(half, quotaBytes, splitsLists),
  );
}

/** The least number that has the bits which `low` and `high` share, and then a 1. */
function firstWithNextBit(low: number, high: number): number {
  let unit = 2 ** (KEY_BITS - 1);
  while (Math.floor(low / unit) === Math.floor(high / unit)) unit /= 2;
  return Math.floor(high / unit) * unit;
}
