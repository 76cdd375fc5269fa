import { createHash } from 'node:crypto';
import { type Coding, shardCount, shardIndexes, shardLength } from './stripes.ts';

/** Fewer data shards than this save too little to be worth reading from several machines. */
const MIN_DATA_SHARDS = 3;
const USUAL_DATA_SHARDS = 4;

/**
 * Aims at 1.5 times the size or less, and within that leaves a domain free for rebuilding a lost
 * shard. Needs more than `survive` domains.
 */
export function chooseCoding(domains: number, survive: number): Coding {
  const wanted = Math.max(2 * survive, Math.min(USUAL_DATA_SHARDS, domains - survive - 1));
  const dataShards = Math.min(wanted, domains - survive);
  return { dataShards: survive > 0 && dataShards >= MIN_DATA_SHARDS ? dataShards : 1, survive };
}

/** The first `dataShards` shards are the stripe itself, cut evenly and padded with zeros. */
export async function encodeStripe(coding: Coding, content: Buffer): Promise<Buffer[]> {
  if (coding.dataShards === 1) return shardIndexes(coding).map(() => content);
  const all = Buffer.concat([content], shardLength(coding, content) * shardCount(coding));
  const { completeShards } = await import('./reed-solomon.ts');
  completeShards(all, coding);
  return split(all, coding);
}

/** Every shard, from any `dataShards` of them. */
export async function rebuildShards(
  coding: Coding,
  shards: readonly (Buffer | undefined)[],
): Promise<Buffer[]> {
  const length = shards.find(Boolean)?.length ?? 0;
  const all = Buffer.alloc(length * shardCount(coding));
  for (const [index, shard] of shards.entries()) shard?.copy(all, index * length);
  const { completeShards } = await import('./reed-solomon.ts');
  completeShards(all, coding, shards.map(Boolean));
  return split(all, coding);
}

/** A stripe's `hashes`. */
export function hashShards(coding: Coding, shards: readonly Buffer[]): Buffer {
  const distinct = coding.dataShards === 1 ? shards.slice(0, 1) : shards;
  return Buffer.concat(distinct.map((shard) => createHash('sha256').update(shard).digest()));
}

function split(all: Buffer, coding: Coding): Buffer[] {
  const length = all.length / shardCount(coding);
  return shardIndexes(coding).map((index) => all.subarray(index * length, (index + 1) * length));
}
