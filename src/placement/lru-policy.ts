import type { Demand } from './demand.ts';
import type { RankingPolicy } from './types.ts';

/** Least recently used. Any newcomer is admitted; a discounted one must be asked for more often. */
export function createLruPolicy(demand: Demand): RankingPolicy {
  const ignore = (): void => undefined;
  return {
    noteRequest: ignore,
    noteSize: ignore,
    forget: ignore,
    worth: (slot) => 1 / (1 + demand.ageOf(slot)),
    outranks: (slot, _size, _victimWorth, discount) =>
      Math.max(1, demand.requestsOf(slot)) >= Math.round(1 / discount),
  };
}
