import { mix32 } from '../../base/random.ts';
import { GROUP_DIGEST_BYTES } from '../limits.ts';

// A filter is its bits alone. These constants and the hash are part of the wire format.
const PROBES = 7;
/** One false match in 1,400 for a member, so under 1% for a group of twelve. */
const BYTES_PER_PART = 2;
const SMALLEST_BYTES = 32;

/** Two independent numbers from a part's id, which is a hash already. */
export type PartKey = readonly [number, number];

export function partKeyOf(partId: string): PartKey {
  const word = (start: number): number => Number.parseInt(partId.slice(start, start + 8), 16) >>> 0;
  // An item's entry and its segments may differ only in the last word.
  const tail = mix32(word(24));
  return [mix32(word(0) ^ tail), mix32(word(8) + tail)];
}

export function emptyFilter(parts: number): Buffer {
  return Buffer.alloc(Math.min(GROUP_DIGEST_BYTES, SMALLEST_BYTES + parts * BYTES_PER_PART));
}

const bitOf = (filter: Buffer, key: PartKey, probe: number): number =>
  mix32(key[0] + Math.imul(probe, key[1])) % (filter.length * 8);

export function addToFilter(filter: Buffer, key: PartKey): void {
  for (let probe = 0; probe < PROBES; probe++) {
    const bit = bitOf(filter, key, probe);
    filter[bit >> 3] = (filter[bit >> 3] ?? 0) | (1 << (bit & 7));
  }
}

export function filterLists(filter: Buffer, key: PartKey): boolean {
  for (let probe = 0; probe < PROBES; probe++) {
    const bit = bitOf(filter, key, probe);
    if (((filter[bit >> 3] ?? 0) & (1 << (bit & 7))) === 0) return false;
  }
  return true;
}
