import { bodyOf } from '../../base/body.ts';
import type { Workspace } from '../../collections/index.ts';
import { COLLECTIONS_CALL_DEADLINE_MS } from '../../log/index.ts';
import type { Contact } from '../../peer/index.ts';
import { diskBytesOf, spaceOf } from '../../store/index.ts';
import {
  decodeManifest,
  isWellFormed,
  shardCount,
  shardHash,
  shardLength,
} from '../coding/manifest.ts';
import { SHARD_CHECK_BUDGET_MS } from '../limits.ts';
import { heldBits, type ShardLocations } from './census.ts';
import { readShardMethod, surveyMethod, takeShardMethod } from './methods.ts';
import type { ShardAddress, ShardReader } from './shard-reader.ts';

/** Long enough that a slow link between groups is not asked for the same bytes twice. */
const COPY_HEDGE_MS = COLLECTIONS_CALL_DEADLINE_MS / 3;

/** This agent as a holder: it takes shards, hands them out and says which it has. */
export class ShardKeeper {
  /** Shards that this agent is publishing, in RAM while their holders pull them. */
  private readonly offers = new Set<Map<string, Buffer>>();
  private arrivingBytes = 0;

  constructor(
    private readonly workspace: Workspace,
    private readonly reader: ShardReader,
  ) {
    const { peers, blobs, documents } = workspace;
    peers.handle(readShardMethod, async ({ key, sha256 }) => {
      const offered = [...this.offers].find((offer) => offer.has(sha256))?.get(sha256);
      const shard = offered ?? (await blobs.read(spaceOf(key), sha256));
      return { value: {}, body: shard && bodyOf(shard) };
    });
    peers.handle(takeShardMethod, async ({ sources, ...address }) => {
      await this.take(address, sources);
      return { value: {} };
    });
    peers.handle(surveyMethod, async ({ key, document, check }, caller) => {
      const space = spaceOf(key);
      if (check) await blobs.checkChanged(space, performance.now() + SHARD_CHECK_BUDGET_MS);
      const manifest = document && (await documents.get(key, document, decodeManifest, caller));
      const held = manifest
        ? heldBits(manifest, (stripe, index) => blobs.has(space, shardHash(stripe, index)))
        : Buffer.alloc(0);
      return { value: { held, freeBytes: this.freeBytesFor(space) } };
    });
  }

  async whileOffering(shards: Map<string, Buffer>, work: () => Promise<void>): Promise<void> {
    this.offers.add(shards);
    await work().finally(() => this.offers.delete(shards));
  }

  private async take(address: ShardAddress, sources: ShardLocations<Contact>): Promise<void> {
    const { key, coding, stripe, index } = address;
    const { blobs } = this.workspace;
    if (!isWellFormed(coding, stripe) || index >= shardCount(coding)) {
      throw new Error('the stripe is malformed');
    }
    const sha256 = shardHash(stripe, index);
    if (await blobs.stage(spaceOf(key), sha256)) return;
    const needed = diskBytesOf(shardLength(coding, stripe));
    if (needed > this.room()) await blobs.removeRetired();
    if (needed > this.room()) throw new Error('its collections.quota is used up');
    this.arrivingBytes += needed;
    try {
      const known = sources.slice(0, shardCount(coding));
      await blobs.write(
        spaceOf(key),
        sha256,
        await this.reader.read(address, known, COPY_HEDGE_MS),
      );
    } finally {
      this.arrivingBytes -= needed;
    }
  }

  private room(): number {
    const { context, blobs, log, holdings } = this.workspace;
    if (log.refusal || holdings.stats().fault) return 0;
    const { disk, collections } = context.config;
    const quota = Math.min(collections.quota ?? disk / 2, disk - this.workspace.pinnedBytes());
    return Math.floor(quota - blobs.usedBytes - this.arrivingBytes);
  }

  /** Replaced versions give way, and what a broken-off attempt left is not needed again. */
  private freeBytesFor(space: string): number {
    const { blobs, log } = this.workspace;
    const retired = blobs.spaceNames().map((each) => blobs.bytesIn(each, 'retired'));
    const reusable = retired.reduce((sum, bytes) => sum + bytes, blobs.bytesIn(space, 'staged'));
    return log.refusal ? 0 : Math.max(0, this.room() + reusable);
  }
}
