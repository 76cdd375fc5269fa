import type { Random } from '../../base/random.ts';
import type { Member } from '../../group/index.ts';
import {
  type Change,
  type Crowd,
  describeOverload,
  type ReplicationPolicy,
  type Search,
  type Survey,
} from '../crowd.ts';
import { REPLICA_VOLUNTEER_SHARE } from '../limits.ts';

/** The chance that a copy looks just below itself for a gap, and not at a random lower slot. */
const NEIGHBOUR_CHANCE = 0.5;

/**
 * Numbered copies (Waldvogel, Hurley and Bauer; Xia and others): slot n is the part's nth winner.
 * Copies fill the lowest slots, so a reader finds one without being told who holds what.
 */
export const slots: ReplicationPolicy = {
  ranked: true,
  plan: (survey) =>
    survey.crowds.flatMap((crowd) => {
      if (!crowd.leads) return [];
      return crowd.hot.length > 0 && crowd.room > 0
        ? expand(crowd, survey)
        : compact(crowd, survey);
    }),
  search,
};

/**
 * The slots to probe, from 1 to `top`, until one has a copy. A miss rules out every slot above it,
 * and each filled slot is as likely as any other to be the one that is found.
 */
export function probeOrder(top: number, draw: (top: number) => number): number[] {
  const order: number[] = [];
  for (let left = top; left > 0; left = (order.at(-1) ?? 0) - 1) order.push(draw(left));
  return order;
}

export function drawSlot(top: number, random: Random): number {
  return 1 + Math.floor(random() * top);
}

/** The lower slot that the copy in `slot` checks, to move there if it is empty. */
export function gapToCheck(slot: number, neighbourChance: number, random: Random): number {
  return random() < neighbourChance ? slot - 1 : drawSlot(slot - 1, random);
}

function search({ ranked, cap, isOverloaded, random }: Search): Member[] {
  const overloaded = (slot: number): boolean => isOverloaded(ranked[slot - 1]?.id ?? '');
  // Only overload tells two slots apart: the idlest members are those with no copy.
  const lighterOfTwo = (top: number): number => {
    const first = drawSlot(top, random);
    return overloaded(first) ? drawSlot(top, random) : first;
  };
  const order = probeOrder(Math.min(cap, ranked.length), lighterOfTwo);
  return order.flatMap((slot) => ranked[slot - 1] ?? []);
}

/** Each hot holder fills the next free slot. */
function expand(crowd: Crowd, { settings }: Survey): Change[] {
  const [first] = crowd.hot;
  const wanted = crowd.hot.length - crowd.pending.length;
  if (!first || wanted <= 0) return [];
  const free = crowd.candidates().filter(({ foreign }) => !foreign);
  return [{ crowd, add: free.slice(0, wanted), reason: describeOverload(first, settings) }];
}

/** Gap removal. Joins, departures and evictions leave empty slots, which hide the copies above. */
function compact(crowd: Crowd, { random }: Survey): Change[] {
  if (crowd.pending.length > 0 || crowd.holders.length < 2) return [];
  const gaps = new Map(
    crowd
      .candidates()
      .filter(({ load = 0 }) => load < REPLICA_VOLUNTEER_SHARE)
      .map((candidate) => [candidate.rank + 1, candidate]),
  );
  const highestFirst = crowd.holders.filter(({ extra, rank }) => extra && rank > 0).reverse();
  return highestFirst.flatMap((holder) => {
    const slot = gapToCheck(holder.rank + 1, NEIGHBOUR_CHANCE, random);
    const gap = gaps.get(slot);
    gaps.delete(slot);
    const reason = `slot ${slot} is empty below slot ${holder.rank + 1}`;
    return gap ? [{ crowd, add: [gap], replaces: holder, reason }] : [];
  });
}
