import { bodyOf } from '../../base/bytes/body.ts';
import { HOLDER_WORK_DEADLINE_MS } from '../../log/index.ts';
import type { Contact } from '../../peer/index.ts';
import { diskBytesOf, spaceOf } from '../../store/index.ts';
import { decodeManifest, PACKED_FORMAT } from '../coding/manifest.ts';
import { isWellFormed, shardCount, shardHash, shardLength } from '../coding/stripes.ts';
import { SHARD_CHECK_BUDGET_MS } from '../limits.ts';
import type { ShardParts } from '../parts.ts';
import { shouldKeepManifest } from '../retention/manifests.ts';
import type { Retention } from '../retention/retention.ts';
import { heldBits, type ShardLocations } from './census.ts';
import { abandonMethod, readShardMethod, surveyMethod, takeShardMethod } from './methods.ts';
import type { ShardAddress, ShardReader } from './shard-reader.ts';

/** Long enough that a slow link between groups is not asked for the same bytes twice. */
const COPY_HEDGE_MS = HOLDER_WORK_DEADLINE_MS / 3;

/** This agent as a holder: it takes shards, hands them out and says which it has. */
export class ShardKeeper {
  /** Shards that this agent is publishing, in RAM while their holders pull them. */
  private readonly offers = new Set<Map<string, Buffer>>();
  private arrivingBytes = 0;

  constructor(
    private readonly parts: ShardParts,
    private readonly reader: ShardReader,
    private readonly retention: Retention,
    private readonly pinnedBytes: () => number,
  ) {
    const { peers, blobs, documents } = parts;
    peers.handle(readShardMethod, async ({ key, sha256 }) => {
      const offered = [...this.offers].find((offer) => offer.has(sha256))?.get(sha256);
      const shard = offered ?? (await blobs.read(spaceOf(key), sha256));
      return { value: {}, body: shard && bodyOf(shard) };
    });
    peers.handle(takeShardMethod, async ({ sources, ...address }) => {
      await this.take(address, sources);
      return { value: {} };
    });
    peers.handle(surveyMethod, async ({ key, document, check, after, isDraft }, caller) => {
      const space = spaceOf(key);
      await blobs.recheck(space, check, performance.now() + SHARD_CHECK_BUDGET_MS);
      const isKept = document && shouldKeepManifest(parts, key, document);
      const manifest = isKept && (await documents.get(key, document, decodeManifest, caller));
      if (isKept && after !== undefined) await retention.prepare(key, document, after, isDraft);
      const held = manifest
        ? await heldBits(manifest, (stripe, index) => blobs.has(space, shardHash(stripe, index)))
        : Buffer.alloc(0);
      // Only those who place shards ask for a check, and a reader has no use for the room.
      const freeBytes = check ? await this.freeBytesFor(key) : 0;
      const storedBytes = blobs.in(space).diskBytes;
      const drafts = await retention.draftsIn(space);
      return { value: { held, freeBytes, storedBytes, format: PACKED_FORMAT.version, drafts } };
    });
    peers.handle(abandonMethod, async ({ key, document, after }) => {
      await retention.abandon(key, document, after);
      return { value: {} };
    });
  }

  async whileOffering(shards: Map<string, Buffer>, work: () => Promise<void>): Promise<void> {
    this.offers.add(shards);
    await work().finally(() => this.offers.delete(shards));
  }

  private async take(address: ShardAddress, sources: ShardLocations<Contact>): Promise<void> {
    const { key, coding, stripe, index } = address;
    const { blobs } = this.parts;
    if (!isWellFormed(coding, stripe) || index >= shardCount(coding)) {
      throw new Error('the stripe is malformed');
    }
    const sha256 = shardHash(stripe, index);
    if (await blobs.stage(spaceOf(key), sha256)) return;
    const needed = diskBytesOf(shardLength(coding, stripe));
    if (needed > (await this.room())) await this.retention.makeRoom();
    // Several shards arrive at once, so each counts from now until the store counts it.
    let written: Promise<void>;
    this.arrivingBytes += needed;
    try {
      if ((await this.room()) < 0) throw new Error('its collections.quota or its disk is used up');
      const shard = await this.reader.read(
        address,
        sources.slice(0, shardCount(coding)),
        COPY_HEDGE_MS,
      );
      this.retention.noteWrite();
      written = blobs.write(spaceOf(key), sha256, shard);
    } finally {
      this.arrivingBytes -= needed;
    }
    await written;
  }

  private async room(): Promise<number> {
    const { context, blobs, log } = this.parts;
    const { disk, collections } = context.config;
    const diskRoom = log.refusal ? 0 : (await blobs.diskRoom()) - this.pinnedBytes();
    const quota = Math.min(collections.quota ?? disk / 2, disk - this.pinnedBytes());
    return Math.floor(Math.min(quota - blobs.usedBytes, diskRoom) - this.arrivingBytes);
  }

  private async freeBytesFor(key: string): Promise<number> {
    return Math.max(0, (await this.room()) + (await this.retention.reusableBytes(key)));
  }
}
