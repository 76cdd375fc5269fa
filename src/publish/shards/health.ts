import { DigestMap } from '../../base/bytes/digest-map.ts';
import type { Manifest } from '../coding/manifest.ts';
import { shardHash, shardLength } from '../coding/stripes.ts';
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

export async function assess({ manifest, holders }: Census, failure: number): Promise<Health> {
  const { coding, stripes, files } = manifest;
  const isLost = new Uint8Array(stripes.length);
  /** Stripes that lie on the same domains share their fate. */
  const placements = new Map<string, string[]>();
  const counted = new DigestMap<object>([]);
  let [canLose, storedBytes] = [coding.survive, 0];
  await stripes.visit((stripe, number) => {
    const shards = locateShards(coding, number, holders);
    isLost[number] = Number(!isReadable(coding, shards));
    const domains = [...pairDomains(shards).keys()].sort();
    placements.set(JSON.stringify(domains), domains);
    canLose = Math.min(canLose, Math.max(0, domains.length - coding.dataShards));
    for (const [index, copies] of shards.entries()) {
      const sha256 = shardHash(stripe, index);
      if (!counted.has(sha256)) storedBytes += copies.length * shardLength(coding, stripe);
      counted.set(sha256, {});
    }
  });
  const hasLoss = isLost.includes(1);
  let unreadableFiles = 0;
  for (const file of hasLoss ? files.values() : []) {
    if (isLost.subarray(...stripes.spanOf(file)).includes(1)) unreadableFiles++;
  }
  return {
    state: hasLoss ? 'unavailable' : canLose < coding.survive ? 'degraded' : 'healthy',
    canLose,
    chanceOfLoss: hasLoss ? 1 : chanceOfLoss([...placements.values()], manifest, canLose, failure),
    unreadableFiles,
    storedBytes,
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
