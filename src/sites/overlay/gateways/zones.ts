import { KEY_SLICES } from '../limits.ts';
import type { Zones } from '../messages.ts';

/** The weight of the keys that nobody has asked for yet, beside the history's 1. */
const UNKNOWN_DEMAND = 0.1;

/**
 * History-based balancing: cuts the keys into runs, so that each gateway's share of the recent
 * bytes is its share of the capacity. The first run, which is not listed, is the main gateway's.
 */
export function cutZones(
  history: readonly number[],
  ownCapacity: number,
  deputies: readonly { lane: string; capacity: number }[],
): Zones {
  const bytes = history.reduce((sum, each) => sum + each, 0);
  const before = [0];
  let total = 0;
  for (let slice = 0; slice < KEY_SLICES; slice++) {
    total += (history[slice] ?? 0) / (bytes || 1) + UNKNOWN_DEMAND / KEY_SLICES;
    before.push(total);
  }
  const capacity = deputies.reduce((sum, deputy) => sum + deputy.capacity, ownCapacity);
  const cutAt = (capacityBefore: number): number => {
    const misses = before.map((weight) => Math.abs(weight / total - capacityBefore / capacity));
    return misses.indexOf(Math.min(...misses));
  };
  let passed = ownCapacity;
  return deputies.map((deputy) => {
    const from = cutAt(passed);
    passed += deputy.capacity;
    return { lane: deputy.lane, from, to: cutAt(passed) };
  });
}
