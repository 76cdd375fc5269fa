// Section 4 of Kangasharju, Ross and Turner, for items of equal size and nodes that are equally
// often up. `shares` is most popular first, and `places` is how many copies the pool can hold.
import { firstIndex } from './workload.ts';

export interface Profile {
  hit: number;
  /** By item. */
  copies: Float64Array;
}

/** Any `NEEDED` of an item's `PIECES` erasure-coded pieces rebuild it. */
export const ERASURE_NEEDED = 4;
export const ERASURE_PIECES = 8;

const BISECTIONS = 60;

/** The best whole numbers of copies: each place goes to the copy that adds the most hits. */
export function optimum(shares: Float64Array, places: number, up: number, nodes: number): Profile {
  const gainOf = (share: number, copy: number): number => share * up * (1 - up) ** copy;
  const copiesAbove = (price: number): Float64Array =>
    shares.map((share) => firstIndex(nodes, (copy) => gainOf(share, copy) <= price));
  const copies = copiesAbove(lowestPrice((price) => sumOf(copiesAbove(price)) <= places));
  // Copies that tie at the price share what is left.
  let left = places - sumOf(copies);
  const nextGains = shares.map((share, item) => {
    const held = copies[item] ?? 0;
    return held < nodes ? gainOf(share, held) : 0;
  });
  const best = nextGains.reduce((most, gain) => Math.max(most, gain), 0);
  for (const [item, gain] of nextGains.entries()) {
    if (gain > 0 && gain >= best * (1 - 1e-9) && left-- > 0) copies[item] = (copies[item] ?? 0) + 1;
  }
  return profileOf(shares, copies, up);
}

/** The best fractional numbers of copies, which grow with the logarithm of an item's share. */
export function logarithmicRule(shares: Float64Array, places: number, up: number): Profile {
  const perCopy = -Math.log1p(-up);
  let logSum = 0;
  let offset = 0;
  for (const [item, share] of shares.entries()) {
    logSum += Math.log(share);
    const offsetWithItem = (places * perCopy - logSum) / (item + 1);
    if (offsetWithItem + Math.log(share) <= 0) break;
    offset = offsetWithItem;
  }
  const copies = shares.map((share) => Math.max(0, (offset + Math.log(share)) / perCopy));
  return profileOf(shares, copies, up);
}

/**
 * The paper's Theorem 2. It takes an item's availability to be concave in its storage, but with
 * several pieces needed the curve is S-shaped, so the bound uses the curve's concave hull.
 */
export function erasureBound(shares: Float64Array, places: number, up: number): number {
  const hull = availabilityHull(up);
  const pointAt = (share: number, price: number): HullPoint =>
    hull[firstIndex(hull.length - 1, (i) => share * (hull[i]?.slope ?? 0) <= price)] as HullPoint;
  const storageAt = (price: number): number =>
    sumOf(shares.map((share) => pointAt(share, price).storage));
  const price = lowestPrice((candidate) => storageAt(candidate) <= places);
  const hit = sumOf(shares.map((share) => share * pointAt(share, price).available));
  return Math.min(1, hit + price * (places - storageAt(price)));
}

interface HullPoint {
  storage: number;
  available: number;
  /** Towards the next point. */
  slope: number;
}

function availabilityHull(up: number): HullPoint[] {
  const hull: HullPoint[] = [];
  // Depth is minus the logarithm of the chance that no copy of one piece is up.
  for (let depth = 0; depth < 12; depth += 0.002) {
    const storage = ((depth / -Math.log1p(-up)) * ERASURE_PIECES) / ERASURE_NEEDED;
    const available = chanceOfEnoughPieces(-Math.expm1(-depth));
    for (let last = hull.at(-1); last; last = hull.at(-1)) {
      last.slope = (available - last.available) / (storage - last.storage);
      if (last.slope < (hull.at(-2)?.slope ?? Number.POSITIVE_INFINITY)) break;
      hull.pop();
    }
    hull.push({ storage, available, slope: 0 });
  }
  return hull;
}

function chanceOfEnoughPieces(pieceUp: number): number {
  let chance = 0;
  for (let pieces = ERASURE_PIECES, ways = 1; pieces >= ERASURE_NEEDED; pieces--) {
    chance += ways * pieceUp ** pieces * (1 - pieceUp) ** (ERASURE_PIECES - pieces);
    ways *= pieces / (ERASURE_PIECES - pieces + 1);
  }
  return chance;
}

/** The lowest price of a place, in hits, at which what is worth keeping fits. */
function lowestPrice(fits: (price: number) => boolean): number {
  let [low, high] = [-700, 10];
  for (let step = 0; step < BISECTIONS; step++) {
    const middle = (low + high) / 2;
    if (fits(Math.exp(middle))) high = middle;
    else low = middle;
  }
  return Math.exp(high);
}

function profileOf(shares: Float64Array, copies: Float64Array, up: number): Profile {
  const hits = shares.map((share, item) => share * (1 - (1 - up) ** (copies[item] ?? 0)));
  return { hit: Math.min(1, sumOf(hits)), copies };
}

function sumOf(values: Float64Array): number {
  return values.reduce((sum, value) => sum + value, 0);
}
