import * as v from 'valibot';
import { encodeCbor } from '../../base/formats/cbor.ts';
import { bytes, count, listOf } from '../../base/formats/schemas.ts';
import { decodeVersioned, FIRST_FORMAT } from '../../base/formats/versioned.ts';
import { COLLECTION_MAX_FILES, COLLECTION_MAX_SURVIVE, SHARD_MAX_BYTES } from '../limits.ts';
import { pathProblem } from '../paths.ts';

const HASH_BYTES = 32;

/** Any `dataShards` of a stripe's `dataShards + survive` shards rebuild it. One: whole copies. */
export interface Coding {
  dataShards: number;
  survive: number;
}

/** Files lie end to end in one range of addresses, and a stripe holds a stretch of it. */
export interface Stripe {
  start: number;
  length: number;
  /** The SHA-256 of each shard, end to end. Whole copies are all alike, and have one. */
  hashes: Buffer;
}

export interface FileRecord {
  path: string;
  start: number;
  length: number;
  sha256: string;
}

export interface Manifest {
  coding: Coding;
  /** By rising address. */
  stripes: Stripe[];
  files: Map<string, FileRecord>;
  /** The admin chose `--survive 0`, so it gains no copy when members arrive. */
  staysSingle?: boolean;
}

export const codingSchema = v.object({
  dataShards: v.pipe(count, v.minValue(1), v.maxValue(2 * COLLECTION_MAX_SURVIVE)),
  survive: v.pipe(count, v.maxValue(COLLECTION_MAX_SURVIVE)),
});

const manifestSchema = v.object({
  coding: codingSchema,
  stripes: v.array(v.tuple([count, count, bytes])),
  files: listOf(
    v.tuple([v.string(), count, count, v.pipe(bytes, v.length(HASH_BYTES))]),
    COLLECTION_MAX_FILES,
  ),
  staysSingle: v.optional(v.boolean()),
});

export const shardCount = ({ dataShards, survive }: Coding): number => dataShards + survive;

export const shardIndexes = (coding: Coding): number[] => [...Array(shardCount(coding)).keys()];

export const shardLength = (coding: Coding, { length }: { length: number }): number =>
  Math.ceil(length / coding.dataShards);

export const stripeCapacity = (coding: Coding): number => coding.dataShards * SHARD_MAX_BYTES;

export function shardHash({ hashes }: Stripe, index: number): string {
  const at = (index * HASH_BYTES) % hashes.length;
  return hashes.toString('hex', at, at + HASH_BYTES);
}

export function isWellFormed(coding: Coding, { length, hashes }: Stripe): boolean {
  const hashCount = coding.dataShards === 1 ? 1 : shardCount(coding);
  return length > 0 && length <= stripeCapacity(coding) && hashes.length === hashCount * HASH_BYTES;
}

/** The number of the stripe that holds an address, or -1. */
export function stripeAt(stripes: readonly Stripe[], address: number): number {
  for (let low = 0, high = stripes.length - 1; low <= high; ) {
    const middle = (low + high) >> 1;
    const { start = 0, length = 0 } = stripes[middle] ?? {};
    if (address < start) high = middle - 1;
    else if (address >= start + length) low = middle + 1;
    else return middle;
  }
  return -1;
}

/** The stripes that a file lies in. */
export function stripesOf(stripes: readonly Stripe[], { start, length }: FileRecord): Stripe[] {
  if (length === 0) return [];
  return stripes.slice(stripeAt(stripes, start), stripeAt(stripes, start + length - 1) + 1);
}

export function totalBytes({ files }: Manifest): number {
  return [...files.values()].reduce((sum, { length }) => sum + length, 0);
}

export function encodeManifest({ coding, stripes, files, staysSingle }: Manifest): Buffer {
  return encodeCbor({
    format: FIRST_FORMAT.version,
    coding,
    stripes: stripes.map(({ start, length, hashes }) => [start, length, hashes]),
    files: [...files.values()].map(({ path, start, length, sha256 }) => [
      path,
      start,
      length,
      Buffer.from(sha256, 'hex'),
    ]),
    ...(staysSingle && { staysSingle }),
  });
}

export function decodeManifest(encoded: Buffer): Manifest {
  const plain = decodeVersioned(encoded, manifestSchema, 'a manifest');
  const { coding } = plain;
  const stripes = plain.stripes.map(([start, length, hashes]) => ({ start, length, hashes }));
  let end = 0;
  for (const stripe of stripes) {
    if (stripe.start < end || !isWellFormed(coding, stripe)) {
      throw new Error('a manifest has a malformed stripe');
    }
    end = stripe.start + stripe.length;
  }
  const files = new Map<string, FileRecord>();
  for (const [path, start, length, digest] of plain.files) {
    const problem = files.has(path) ? 'is listed twice' : pathProblem(path);
    if (problem) throw new Error(`a path in a manifest ${problem}`);
    if (length > 0 && (stripeAt(stripes, start) < 0 || stripeAt(stripes, start + length - 1) < 0)) {
      throw new Error('a file in a manifest lies outside its stripes');
    }
    files.set(path, { path, start, length, sha256: digest.toString('hex') });
  }
  return { coding, stripes, files, ...(plain.staysSingle && { staysSingle: true }) };
}
