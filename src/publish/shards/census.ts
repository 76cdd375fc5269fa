import type { Member } from '../../group/index.ts';
import type { DocumentRef } from '../../log/index.ts';
import type { Manifest } from '../coding/manifest.ts';
import { type Coding, type Stripe, shardCount, shardIndexes } from '../coding/stripes.ts';

/** An agent, and what it said it holds of one collection. */
export interface Holder extends Member {
  /** The same number for the members of one group. */
  group: number;
  freeBytes: number;
  /** Of any version, finished or not. Older agents do not say. */
  storedBytes?: number;
  /** The newest format of manifest that it reads. Older agents do not say. */
  format?: number;
  /** What it keeps of intakes that are not finished. */
  drafts?: DocumentRef[];
  /** One bit a shard, stripe after stripe. */
  held: Buffer;
}

/** For each shard of a stripe, who holds it. */
export type ShardLocations<Agent = Holder> = Agent[][];

/** A version as it is to be kept, and who holds what of it. */
export interface Census {
  manifest: Manifest;
  holders: Holder[];
}

const isSet = (bits: Buffer, at: number): boolean => (((bits[at >> 3] ?? 0) >> (at & 7)) & 1) > 0;

export async function heldBits(
  { coding, stripes }: Manifest,
  isHeld: (stripe: Stripe, index: number, stripeNumber: number) => boolean,
): Promise<Buffer> {
  const bits = Buffer.alloc(Math.ceil((stripes.length * shardCount(coding)) / 8));
  let at = 0;
  await stripes.visit((stripe, number) => {
    for (let index = 0; index < shardCount(coding); index++, at++) {
      if (isHeld(stripe, index, number)) bits[at >> 3] = (bits[at >> 3] ?? 0) | (1 << (at & 7));
    }
  });
  return bits;
}

export function locateShards(
  coding: Coding,
  stripeNumber: number,
  holders: readonly Holder[],
): ShardLocations {
  return shardIndexes(coding).map((index) => {
    const at = stripeNumber * shardCount(coding) + index;
    return holders.filter(({ held }) => isSet(held, at));
  });
}

/**
 * A version that was made alone is kept as two copies once there is a second domain. Whole copies
 * are all alike, so that needs no new manifest, and no admin.
 */
export async function takeCensus(manifest: Manifest, holders: Holder[]): Promise<Census> {
  const domains = domainCount(holders.filter(({ diskBytes }) => diskBytes > 0));
  if (!awaitsMembers(manifest) || domains < 2) return { manifest, holders };
  const doubled = { ...manifest, coding: { ...manifest.coding, survive: 1 } };
  const recounted: Holder[] = [];
  for (const holder of holders) {
    const held = await heldBits(doubled, (_stripe, _index, number) => isSet(holder.held, number));
    recounted.push({ ...holder, held });
  }
  return { manifest: doubled, holders: recounted };
}

export function awaitsMembers({ coding, staysSingle }: Manifest): boolean {
  return coding.survive === 0 && coding.dataShards === 1 && !staysSingle;
}

export function domainCount(agents: readonly Member[]): number {
  return new Set(agents.map(({ domain }) => domain)).size;
}

/**
 * Pairs as many shards as possible with a domain of their own: a maximum matching. However many
 * shards a domain holds, its failure then costs at most one of the paired ones.
 */
export function pairDomains(shards: ShardLocations): Map<string, number> {
  const shardOf = new Map<string, number>();
  const pair = (index: number, tried: Set<string>): boolean =>
    (shards[index] ?? []).some(({ domain }) => {
      if (tried.has(domain)) return false;
      tried.add(domain);
      const rival = shardOf.get(domain);
      if (rival !== undefined && !pair(rival, tried)) return false;
      shardOf.set(domain, index);
      return true;
    });
  for (const index of shards.keys()) pair(index, new Set());
  return shardOf;
}

export function isReadable(coding: Coding, shards: ShardLocations<unknown>): boolean {
  return shards.filter((holders) => holders.length > 0).length >= coding.dataShards;
}
