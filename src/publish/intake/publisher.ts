import { inParallel } from '../../base/async/parallel.ts';
import { messageOf, UserError } from '../../base/errors.ts';
import type { ControlCall } from '../../control/index.ts';
import {
  COMMUNITY_FAN_OUT,
  type CommandOf,
  HOLDER_WORK_DEADLINE_MS,
  isOfType,
} from '../../log/index.ts';
import { spaceOf } from '../../store/index.ts';
import { encodeStripe, hashShards } from '../coding/erasure.ts';
import type { FreshStripe, Piece, SourceFile } from '../coding/layout.ts';
import {
  type Coding,
  decodeManifest,
  encodeManifest,
  type Stripe,
  shardCount,
  shardHash,
} from '../coding/manifest.ts';
import { SHARD_PARALLEL_MOVES } from '../limits.ts';
import type { ShardParts } from '../parts.ts';
import { collectionKey } from '../paths.ts';
import { type CollectionReport, reportOn } from '../report.ts';
import { domainCount, type Holder, pairDomains } from '../shards/census.ts';
import { assess } from '../shards/health.ts';
import { abandonMethod } from '../shards/methods.ts';
import { planEdition } from '../shards/plan.ts';
import { type Edition, restoreRedundancy } from '../shards/repair.ts';
import { Rings } from '../shards/rings.ts';
import type { ShardKeeper } from '../shards/shard-keeper.ts';
import { askHolders, askToTake, survey } from '../shards/survey.ts';

export interface PublishRequest {
  name: string;
  survive?: number;
  mirror: boolean;
  files: SourceFile[];
}

export interface PublishResult extends CollectionReport {
  changed: boolean;
  /** Of the folder's bytes, those that the version before did not have. */
  newBytes: number;
}

/** Reads pieces of the folder, end to end. */
export type ReadPieces = (pieces: Piece[]) => Promise<Buffer>;

/**
 * One run of `publish`. The shards and the manifest are put in place first and the log entry last,
 * so readers go from one whole version to the next, and a failure leaves only the old one.
 */
export class Publisher {
  private readonly key: string;

  constructor(
    private readonly parts: ShardParts,
    private readonly keeper: ShardKeeper,
    private readonly request: PublishRequest,
    private readonly call: ControlCall,
  ) {
    this.key = collectionKey(request.name);
  }

  async run(read: ReadPieces): Promise<PublishResult> {
    const { parts, key } = this;
    await parts.log.prepareToWrite('publish');
    parts.log.checkRoomFor(key);
    const document = this.current()?.document;
    const before =
      document && (await parts.documents.get(key, document, decodeManifest).catch(() => undefined));
    const holders = await survey(parts, { key, document: before && document, check: true });
    const { kept, fresh, ...plan } = planEdition(this.request, holders, before);
    let edition: Edition | undefined;
    try {
      const stripes = [...kept, ...(await this.placeAll(plan.coding, fresh, holders, read))];
      const manifest = { ...plan, stripes };
      const document = await parts.documents.put(key, encodeManifest(manifest));
      const { commands } = parts.log;
      const after = commands.get(key)?.clock ?? commands.removedAt(spaceOf(key)) ?? 0;
      edition = { key, manifest, document, after };
      return { ...(await this.commit(edition)), newBytes: bytesOf(fresh) };
    } catch (error) {
      await this.abandon(edition);
      throw error;
    }
  }

  /** Has every agent give back what this run placed, unless its command stands after all. */
  private async abandon({ document, after }: Partial<Edition> = {}): Promise<void> {
    const { group, peers } = this.parts;
    if (document && document.sha256 === this.current()?.document.sha256) return;
    await inParallel((await group.community()).flat(), COMMUNITY_FAN_OUT, (agent) =>
      peers
        .call(agent, abandonMethod, { key: this.key, document, after }, HOLDER_WORK_DEADLINE_MS)
        .catch(() => undefined),
    );
  }

  private current(): CommandOf<'publish'> | undefined {
    const entry = this.parts.log.commands.get(this.key);
    return entry && isOfType(entry, 'publish') ? entry.command : undefined;
  }

  private async placeAll(
    coding: Coding,
    fresh: FreshStripe[],
    holders: Holder[],
    read: ReadPieces,
  ): Promise<Stripe[]> {
    const rings = new Rings(coding, holders);
    const self = holders.find(({ id }) => id === this.parts.context.identity.id);
    if (!self) throw new UserError('this agent cannot read its own data folder');
    const stripes: Stripe[] = [];
    const total = bytesOf(fresh);
    let done = 0;
    await inParallel(fresh, SHARD_PARALLEL_MOVES, async ({ start, length, pieces }, number) => {
      this.call.signal.throwIfAborted();
      const shards = await encodeStripe(coding, await read(pieces));
      const stripe = { start, length, hashes: hashShards(coding, shards) };
      const offer = new Map(shards.map((shard, index) => [shardHash(stripe, index), shard]));
      await this.keeper.whileOffering(offer, () => this.place(coding, stripe, rings, self));
      stripes[number] = stripe;
      done += length;
      this.call.progress({ done, total, unit: 'bytes', label: 'published' });
    });
    return stripes;
  }

  private async place(coding: Coding, stripe: Stripe, rings: Rings, self: Holder): Promise<void> {
    const placed = Array.from({ length: shardCount(coding) }, (): Holder[] => []);
    const sources = placed.map(() => [self]);
    let cause = 'raise collections.quota or disk';
    while (pairDomains(placed).size < placed.length) {
      const moves = rings.toSurvive(stripe, placed);
      if (moves.length === 0) {
        throw new UserError(`fewer than ${placed.length} domains can store the files; ${cause}`);
      }
      const takes = moves.map(async ({ holder, index }) => {
        try {
          await askToTake(this.parts, holder, { key: this.key, coding, stripe, index }, sources);
          placed[index]?.push(holder);
        } catch (error) {
          cause = `${holder.name} failed: ${messageOf(error)}`;
          rings.exclude(holder);
        }
      });
      await Promise.all(takes);
    }
  }

  private async commit(edition: Edition): Promise<Omit<PublishResult, 'newBytes'>> {
    const { parts, key } = this;
    const { manifest, document } = edition;
    // Parents fetch the manifest first, so that their children need not leave the group for it.
    const parents = (await parts.group.community()).map((members) => members.slice(0, 1));
    await askHolders(parts, parents, { key, document, check: false }, () => undefined);
    const census = await restoreRedundancy(parts, edition);
    const health = assess(census, parts.context.config.collections.domain_failure);
    if (health.state === 'unavailable' || health.canLose < manifest.coding.survive) {
      throw new UserError('an agent failed before the redundancy was complete: publish again');
    }
    this.call.signal.throwIfAborted();
    const { name, mirror } = this.request;
    const before = this.current();
    const changed = before?.document.sha256 !== document.sha256;
    const version = (before?.version ?? 0) + Number(changed);
    const command = { type: 'publish', name, version, document, mirror } as const;
    const { confirmed } = await parts.log.append(key, command);
    if (domainCount(confirmed) <= manifest.coding.survive) {
      throw new UserError('too few agents could record the new version: publish again');
    }
    return { ...reportOn(command, census.manifest, health), changed };
  }
}

const bytesOf = (stripes: FreshStripe[]): number =>
  stripes.reduce((sum, { length }) => sum + length, 0);
