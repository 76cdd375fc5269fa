import { seededRandom } from '../../base/random.ts';

/** Requests in order. Objects and clients are numbered from 0. */
export interface Workload {
  objects: Uint32Array;
  /** Who made each request, or `UNKNOWN_CLIENT`, as are all past the end. */
  clients: Uint32Array;
  /** By object. */
  sizes: number[];
  /** Earlier requests only warm the caches up. */
  countedFrom: number;
}

export const UNKNOWN_CLIENT = 2 ** 32 - 1;

/** Each item's share of the requests, most popular first. */
export function zipfShares(exponent: number, items: number): Float64Array {
  const weights = Float64Array.from({ length: items }, (_, rank) => (rank + 1) ** -exponent);
  const total = weights.reduce((sum, weight) => sum + weight, 0);
  return weights.map((weight) => weight / total);
}

/** Independent requests for items of size 1. The second half is counted. */
export function steadyWorkload(shares: Float64Array, requests: number, seed: number): Workload {
  const random = seededRandom(seed);
  let sum = 0;
  const cumulative = shares.map((share) => {
    sum += share;
    return sum;
  });
  const objects = new Uint32Array(requests).map(() => {
    const draw = random();
    return firstIndex(shares.length - 1, (item) => (cumulative[item] ?? 1) > draw);
  });
  return {
    objects,
    clients: new Uint32Array(0),
    sizes: Array.from(shares, () => 1),
    countedFrom: Math.floor(requests / 2),
  };
}

/** Binary search for the first index that passes a test which later ones pass too, or else `end`. */
export function firstIndex(end: number, passes: (index: number) => boolean): number {
  let [low, high] = [0, end];
  while (low < high) {
    const middle = (low + high) >>> 1;
    if (passes(middle)) high = middle;
    else low = middle + 1;
  }
  return low;
}
