import type { Random } from '../../base/random.ts';
import { sumOf } from '../load.ts';
import type { Listing } from './directory.ts';

/**
 * Loads are up to a period old, and every reader sees the same ones. If all of them followed a
 * small difference, the lightest holder of one period would be the heaviest of the next.
 */
const LIGHTER_BY = 0.25;

/** Two holders, each drawn in proportion to its allowance: the lighter one first. */
export function twoChoices(holders: readonly Listing[], random: Random): Listing[] {
  const first = draw(holders, random);
  const second = draw(
    holders.filter((holder) => holder !== first),
    random,
  );
  if (!first || !second) return first ? [first] : [];
  return second.pressure + LIGHTER_BY < first.pressure ? [second, first] : [first, second];
}

function draw(holders: readonly Listing[], random: Random): Listing | undefined {
  let left = random() * sumOf(holders, (holder) => holder.allowance);
  for (const holder of holders) {
    left -= holder.allowance;
    if (left < 0) return holder;
  }
  return holders[0];
}
