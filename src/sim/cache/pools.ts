import { LRUCache } from 'lru-cache';
import { PEEK_WIDTH } from '../../cache/limits.ts';
import { createPlacement } from '../../placement/placement.ts';
import type { Placement, PlacementOptions } from '../../placement/types.ts';

/** One request for one part. Nodes are numbered from 0. */
export interface Visit {
  id: string;
  size: number;
  /** A segment's size is known before it is fetched. */
  isSizeKnown: boolean;
  /** The node that the client uses, if it is up. */
  home: number | undefined;
  /** The first nodes that are up, by rank. */
  winners: number[];
}

export interface Outcome {
  /** The bytes did not cross the uplink. */
  hit: boolean;
  written: boolean;
}

export type Pool = (visit: Visit) => Outcome;

export interface PoolSettings {
  /** By node. */
  capacities: number[];
  /** The K of Top-K. */
  winners: number;
  objective: PlacementOptions['objective'];
  rateEntries: number;
}

export const POOLS = {
  'top-k-mfr': (settings) => topK('top-k-mfr', settings),
  'top-k-lru': (settings) => topK('top-k-lru', settings),
  'hashed-lru': (settings) => plainLru(settings, (visit) => visit.winners[0]),
  'separate-lru': (settings) => plainLru(settings, (visit) => visit.home),
} satisfies Record<string, (settings: PoolSettings) => Pool>;

export type PolicyName = keyof typeof POOLS;

/** The agent's own placement code, asked in the agent's sequence. */
function topK(policy: PlacementOptions['policy'], settings: PoolSettings): Pool {
  const { capacities, objective, rateEntries } = settings;
  let first: number | undefined;
  const disks = capacities.map((capacityBytes, node) => {
    const isFirstWinner = (): boolean => first === node;
    return createPlacement({ policy, objective, capacityBytes, rateEntries, isFirstWinner });
  });
  const diskOf = (node: number): Placement => disks[node] as Placement;
  return ({ id, size, isSizeKnown, home, winners }) => {
    first = winners[0];
    const holds = (node: number): boolean => diskOf(node).sizeOf(id) !== undefined;
    if (home !== undefined && holds(home)) {
      diskOf(home).count(id);
      return { hit: true, written: false };
    }
    const fetchAt = (node: number): Outcome => ({
      hit: winners.slice(0, PEEK_WIDTH).some(holds),
      written: diskOf(node).admit(id, size) !== undefined,
    });
    for (const node of winners.slice(0, settings.winners)) {
      const disk = diskOf(node);
      disk.count(id);
      if (holds(node)) return { hit: true, written: false };
      if (disk.wants(id, isSizeKnown ? size : undefined)) return fetchAt(node);
    }
    // The first winner relays. It learns the size, and so gets to decide once more.
    return first === undefined ? { hit: false, written: false } : fetchAt(first);
  };
}

/** The baselines: each request goes to one node, which keeps whatever passes. */
function plainLru(settings: PoolSettings, nodeFor: (visit: Visit) => number | undefined): Pool {
  const disks = settings.capacities.map((maxSize) => new LRUCache<string, true>({ maxSize }));
  return (visit) => {
    const disk = disks[nodeFor(visit) ?? -1];
    if (!disk) return { hit: false, written: false };
    if (disk.get(visit.id)) return { hit: true, written: false };
    return { hit: false, written: disk.set(visit.id, true, { size: visit.size }).has(visit.id) };
  };
}
