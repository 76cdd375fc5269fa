import { setImmediate as nextTurn } from 'node:timers/promises';
import * as v from 'valibot';
import { collectBefore } from '../../base/bytes/garbage.ts';
import { count } from '../../base/formats/schemas.ts';
import {
  COLLECTION_MAX_SURVIVE,
  MOVING_BYTES,
  SHARD_MAX_BYTES,
  SHARD_PARALLEL_MOVES,
  STRIPES_IN_A_TURN,
  WIDE_SHARD_MAX_BYTES,
  WIDE_STRIPE_SHARDS,
} from '../limits.ts';

const HASH_BYTES = 32;
/** A row is a stripe's start in six bytes, its length in four, and its hashes. */
const LENGTH_AT = 6;
const HASHES_AT = 10;

/** Any `dataShards` of a stripe's `dataShards + survive` shards rebuild it. One: whole copies. */
export interface Coding {
  dataShards: number;
  survive: number;
  /** Shards are larger, so that there are fewer of them to keep track of. */
  isWide?: boolean;
}

/** Files lie end to end in one range of addresses, and a stripe holds a stretch of it. */
export interface Stripe {
  start: number;
  length: number;
  /** The SHA-256 of each shard, end to end. Whole copies are all alike, and have one. */
  hashes: Buffer;
}

type Stretch = Pick<Stripe, 'start' | 'length'>;

export const codingSchema = v.object({
  dataShards: v.pipe(count, v.minValue(1), v.maxValue(2 * COLLECTION_MAX_SURVIVE)),
  survive: v.pipe(count, v.maxValue(COLLECTION_MAX_SURVIVE)),
  isWide: v.optional(v.boolean()),
});

export const shardCount = ({ dataShards, survive }: Coding): number => dataShards + survive;

export const shardIndexes = (coding: Coding): number[] => [...Array(shardCount(coding)).keys()];

export const shardLength = (coding: Coding, { length }: { length: number }): number =>
  Math.ceil(length / coding.dataShards);

export function shardCapacity(coding: Coding): number {
  if (!coding.isWide) return SHARD_MAX_BYTES;
  return WIDE_SHARD_MAX_BYTES / (hashCount(coding) > WIDE_STRIPE_SHARDS ? 2 : 1);
}

export const stripeCapacity = (coding: Coding): number => coding.dataShards * shardCapacity(coding);

export const movesAtOnce = (coding: Coding): number =>
  coding.isWide ? Math.ceil(MOVING_BYTES / stripeCapacity(coding)) : SHARD_PARALLEL_MOVES;

const hashCount = (coding: Coding): number => (coding.dataShards === 1 ? 1 : shardCount(coding));

export function shardHash({ hashes }: Stripe, index: number): string {
  const at = (index * HASH_BYTES) % hashes.length;
  return hashes.toString('hex', at, at + HASH_BYTES);
}

export function isWellFormed(coding: Coding, { length, hashes }: Stripe): boolean {
  const fits = length > 0 && length <= stripeCapacity(coding);
  return fits && hashes.length === hashCount(coding) * HASH_BYTES;
}

export const stripeRowBytes = (coding: Coding): number =>
  HASHES_AT + hashCount(coding) * HASH_BYTES;

/** Stripes by rising address, packed in rows. An object exists only while its stripe is in use. */
export class StripeTable {
  readonly length: number;
  private readonly rowBytes: number;

  constructor(
    private readonly coding: Coding,
    readonly rows: Buffer,
  ) {
    this.rowBytes = stripeRowBytes(coding);
    this.length = Math.floor(rows.length / this.rowBytes);
  }

  /** With room for `length` stripes, of which those after `stripes` are still to be set. */
  static of(coding: Coding, stripes: Iterable<Stripe>, length: number): StripeTable {
    const table = new StripeTable(coding, Buffer.alloc(length * stripeRowBytes(coding)));
    let number = 0;
    for (const stripe of stripes) table.set(number++, stripe);
    return table;
  }

  at(number: number): Stripe {
    const at = number * this.rowBytes;
    return {
      start: this.rows.readUIntBE(at, LENGTH_AT),
      length: this.rows.readUInt32BE(at + LENGTH_AT),
      hashes: this.rows.subarray(at + HASHES_AT, at + this.rowBytes),
    };
  }

  set(number: number, stripe: Stripe): void {
    if (!isWellFormed(this.coding, stripe)) throw new Error('a manifest has a malformed stripe');
    const at = number * this.rowBytes;
    this.rows.writeUIntBE(stripe.start, at, LENGTH_AT);
    this.rows.writeUInt32BE(stripe.length, at + LENGTH_AT);
    stripe.hashes.copy(this.rows, at + HASHES_AT);
  }

  slice(first: number, end: number): StripeTable {
    const rows = this.rows.subarray(first * this.rowBytes, end * this.rowBytes);
    return new StripeTable(this.coding, rows);
  }

  /** The address after the last stripe. */
  get end(): number {
    const { start, length } = this.length > 0 ? this.at(this.length - 1) : { start: 0, length: 0 };
    return start + length;
  }

  /** The number of the stripe that holds an address, or -1. */
  numberAt(address: number): number {
    for (let low = 0, high = this.length - 1; low <= high; ) {
      const middle = (low + high) >> 1;
      const at = middle * this.rowBytes;
      const start = this.rows.readUIntBE(at, LENGTH_AT);
      if (address < start) high = middle - 1;
      else if (address >= start + this.rows.readUInt32BE(at + LENGTH_AT)) low = middle + 1;
      else return middle;
    }
    return -1;
  }

  /** The numbers of the stripes that a file lies in: from the first up to, but not, the second. */
  spanOf({ start, length }: Stretch): [number, number] {
    return length === 0 ? [0, 0] : [this.numberAt(start), this.numberAt(start + length - 1) + 1];
  }

  *[Symbol.iterator](): Generator<Stripe> {
    for (let number = 0; number < this.length; number++) yield this.at(number);
  }

  /** Visits every stripe. Going through a large collection takes seconds, so it gives way. */
  async visit(work: (stripe: Stripe, number: number) => void): Promise<void> {
    collectBefore(this.rows.length);
    for (let number = 0; number < this.length; number++) {
      work(this.at(number), number);
      if ((number + 1) % STRIPES_IN_A_TURN === 0) await nextTurn();
    }
  }
}
