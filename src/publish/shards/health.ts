import {
  type Manifest,
  type Stripe,
  shardHash,
  shardLength,
  stripesOf,
} from '../coding/manifest.ts';
import { type Census, isReadable, locateShards, pairDomains } from './census.ts';
import { chanceOfMoreFailures } from './chances.ts';

export interface Health {
  state: 'healthy' | 'degraded' | 'unavailable';
  /** Domains that may fail now, whichever they are, with every file still readable. */
  canLose: number;
  chanceOfLoss: number;
  unreadableFiles: number;
  /** Shards and copies on all the agents that answered. */
  storedBytes: number;
}

export function assess({ manifest, holders }: Census, failure: number): Health {
  const { coding, stripes, files } = manifest;
  const unreadable = new Set<Stripe>();
  /** Stripes that lie on the same domains share their fate. */
  const placements = new Map<string, string[]>();
  const stored = new Map<string, number>();
  let canLose = coding.survive;
  for (const [number, stripe] of stripes.entries()) {
    const shards = locateShards(coding, number, holders);
    if (!isReadable(coding, shards)) unreadable.add(stripe);
    const domains = [...pairDomains(shards).keys()].sort();
    placements.set(JSON.stringify(domains), domains);
    canLose = Math.min(canLose, Math.max(0, domains.length - coding.dataShards));
    for (const [index, copies] of shards.entries()) {
      stored.set(shardHash(stripe, index), copies.length * shardLength(coding, stripe));
    }
  }
  const isLost = unreadable.size > 0;
  return {
    state: isLost ? 'unavailable' : canLose < coding.survive ? 'degraded' : 'healthy',
    canLose,
    chanceOfLoss: isLost ? 1 : chanceOfLoss([...placements.values()], manifest, canLose, failure),
    unreadableFiles: [...files.values()].filter(
      (file) => isLost && stripesOf(stripes, file).some((stripe) => unreadable.has(stripe)),
    ).length,
    storedBytes: [...stored.values()].reduce((sum, bytes) => sum + bytes, 0),
  };
}

/** Exact when all stripes lie on the same domains. Otherwise the lower of two upper bounds. */
function chanceOfLoss(
  placements: string[][],
  { coding }: Manifest,
  canLose: number,
  failure: number,
): number {
  const anyPlacement = placements.reduce((sum, { length }) => {
    return sum + chanceOfMoreFailures(Math.max(0, length - coding.dataShards), length, failure);
  }, 0);
  const involved = new Set(placements.flat()).size;
  return Math.min(anyPlacement, chanceOfMoreFailures(canLose, involved, failure));
}
