import { LRUCache } from 'lru-cache';
import pLimit from 'p-limit';
import { within } from '../../base/async/deadline.ts';
import { SingleFlight } from '../../base/async/single-flight.ts';
import { collect } from '../../base/bytes/body.ts';
import { sha256Hex } from '../../base/bytes/sha256.ts';
import { HOLDER_ASK_DEADLINE_MS, PARSED_RAM_IDLE_MS } from '../../log/index.ts';
import type { Contact } from '../../peer/index.ts';
import { rebuildShards } from '../coding/erasure.ts';
import {
  type Coding,
  type Stripe,
  shardCapacity,
  shardHash,
  shardIndexes,
} from '../coding/stripes.ts';
import { SHARD_PARALLEL_READS, SHARD_RAM_BYTES, WIDE_PARALLEL_READS } from '../limits.ts';
import type { ShardParts } from '../parts.ts';
import type { ShardLocations } from './census.ts';
import { adaptiveBatchSize } from './chances.ts';
import { readShardMethod } from './methods.ts';

export interface ShardAddress {
  key: string;
  coding: Coding;
  stripe: Stripe;
  index: number;
}

interface ShardSource {
  index: number;
  holder: Contact;
  chance: number;
}

/** The best ask of each ring. */
function oneEach(asks: readonly ShardSource[]): ShardSource[] {
  return asks.filter((ask, at) => asks.findIndex(({ index }) => index === ask.index) === at);
}

/** Gets a shard from a holder, or rebuilds it from others. Returns only bytes that it has checked. */
export class ShardReader {
  private readonly turns = pLimit(SHARD_PARALLEL_READS);
  private readonly wideTurns = pLimit(WIDE_PARALLEL_READS);
  private readonly reads = new SingleFlight<Buffer>();
  private readonly recent = new LRUCache<string, Buffer>({
    maxSize: SHARD_RAM_BYTES,
    sizeCalculation: (shard) => shard.length,
    ttl: PARSED_RAM_IDLE_MS,
    ttlAutopurge: true,
  });

  constructor(private readonly parts: ShardParts) {
    parts.signal.addEventListener('abort', () => this.recent.clear());
  }

  cached(sha256: string): Buffer | undefined {
    return this.recent.get(sha256);
  }

  remember(sha256: string, shard: Buffer): void {
    if (!this.parts.signal.aborted) this.recent.set(sha256, shard);
  }

  /** After `hedgeMs` without an answer, more rings are asked. */
  read(address: ShardAddress, sources: ShardLocations<Contact>, hedgeMs: number): Promise<Buffer> {
    const sha256 = shardHash(address.stripe, address.index);
    const inTurn = address.coding.isWide ? this.wideTurns : this.turns;
    return this.reads.run(sha256, () =>
      inTurn(async () => this.cached(sha256) ?? this.gather(address, sources, hedgeMs)),
    );
  }

  private async gather(
    address: ShardAddress,
    sources: ShardLocations<Contact>,
    hedgeMs: number,
  ): Promise<Buffer> {
    const { coding, stripe, index } = address;
    const shards = shardIndexes(coding).map((each) => this.cached(shardHash(stripe, each)));
    const lacking = (): number => coding.dataShards - shards.filter(Boolean).length;
    const pending = new Map<ShardSource, Promise<boolean>>();
    let unasked = this.rank(address, sources);
    const nextBatch = (awaited: ShardSource[]): ShardSource[] => {
      const rings = oneEach(
        unasked.filter((ask) => !shards[ask.index] && !awaited.some((a) => a.index === ask.index)),
      );
      const chances = rings.map(({ chance }) => chance);
      return rings.slice(0, adaptiveBatchSize(lacking() - oneEach(awaited).length, chances));
    };
    let batch = nextBatch([]);
    // If the shard's own ring is among the best, one transfer does instead of several.
    const direct = batch.slice(0, lacking()).find((ask) => ask.index === index);
    if (direct) batch = [direct];
    while (!shards[index] && lacking() > 0) {
      unasked = unasked.filter((ask) => !batch.includes(ask));
      for (const ask of batch) {
        const answer = this.fetch(address, ask).then((shard) => {
          pending.delete(ask);
          shards[ask.index] ??= shard;
          return true;
        });
        pending.set(ask, answer);
      }
      if (pending.size === 0) throw new Error('too few of its holders are running');
      const isAnswered = await within(hedgeMs, Promise.race(pending.values()));
      const awaited = [...pending.keys()];
      if (!isAnswered) for (const ask of awaited) this.markSlow(ask);
      batch = nextBatch(isAnswered ? awaited : []);
    }
    return shards[index] ?? this.rebuild(address, shards);
  }

  private markSlow({ holder }: ShardSource): void {
    this.parts.peers.health.noteRead(holder.id, false);
  }

  /** The most reliable first; then the own group, the wanted shard, and the cheapest link. */
  private rank(
    { coding, index: wanted }: ShardAddress,
    sources: ShardLocations<Contact>,
  ): ShardSource[] {
    const { group, peers, log } = this.parts;
    const near = new Set(group.view().members.map(({ id }) => id));
    const asks = sources.flatMap((holders, index) => {
      // Whole copies are all the wanted shard.
      if (coding.dataShards === 1 && index !== wanted) return [];
      return log.links.cheapestFirst(holders).map((holder) => {
        const chance = peers.health.chanceOf(holder);
        return { index, holder, chance };
      });
    });
    return asks.sort(
      (a, b) =>
        Math.round(10 * b.chance) - Math.round(10 * a.chance) ||
        Number(near.has(b.holder.id)) - Number(near.has(a.holder.id)) ||
        Number(b.index === wanted) - Number(a.index === wanted) ||
        log.links.costTo(a.holder.id) - log.links.costTo(b.holder.id),
    );
  }

  private async fetch(
    { key, coding, stripe }: ShardAddress,
    ask: ShardSource,
  ): Promise<Buffer | undefined> {
    const { peers, log } = this.parts;
    const sha256 = shardHash(stripe, ask.index);
    const startedAt = performance.now();
    const shard = await peers
      .call(ask.holder, readShardMethod, { key, sha256 }, HOLDER_ASK_DEADLINE_MS)
      .then(({ body }) => body && collect(body, shardCapacity(coding)))
      .catch(() => undefined);
    const isSound = shard !== undefined && sha256Hex(shard) === sha256;
    peers.health.noteRead(ask.holder.id, isSound);
    if (shard && !isSound) peers.health.noteBadBytes(ask.holder);
    if (!isSound) return undefined;
    log.links.recordTransfer(ask.holder.id, shard.length, startedAt, performance.now());
    this.remember(sha256, shard);
    return shard;
  }

  private async rebuild(address: ShardAddress, shards: (Buffer | undefined)[]): Promise<Buffer> {
    const rebuilt = (await rebuildShards(address.coding, shards))[address.index];
    const sha256 = shardHash(address.stripe, address.index);
    if (!rebuilt || sha256Hex(rebuilt) !== sha256) throw new Error('a rebuilt shard is wrong');
    // A view would keep the whole stripe in RAM.
    const shard = Buffer.from(rebuilt);
    this.remember(sha256, shard);
    return shard;
  }
}
