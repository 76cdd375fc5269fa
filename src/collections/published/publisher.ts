import { messageOf, UserError } from '../../base/errors.ts';
import { formatBytes } from '../../base/format.ts';
import type { ControlCall } from '../../control/types.ts';
import { SHARD_PARALLEL_MOVES } from '../../limits.ts';
import { diskBytesOf } from '../blobs/blob-store.ts';
import { type CommandOf, isOfType } from '../log/entry.ts';
import { inParallel } from '../tasks.ts';
import type { Workspace } from '../workspace.ts';
import { domainCount, type Holder, isReadable, pairDomains, whereabouts } from './census.ts';
import { chooseCoding, encodeStripe, hashShards } from './erasure.ts';
import { assess } from './health.ts';
import { type FreshStripe, type Piece, planLayout, type SourceFile } from './layout.ts';
import {
  type Coding,
  decodeManifest,
  encodeManifest,
  type Manifest,
  type Stripe,
  shardCount,
  shardHash,
  shardLength,
} from './manifest.ts';
import { collectionKey } from './paths.ts';
import { type Edition, restoreRedundancy } from './repair.ts';
import { type CollectionReport, reportOn } from './report.ts';
import { Rings } from './rings.ts';
import type { ShardKeeper } from './shard-keeper.ts';
import { askHolders, askToTake, survey } from './survey.ts';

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
 * so readers go from one whole version to the next, and a failure leaves the old one standing.
 */
export class Publisher {
  private readonly key: string;

  constructor(
    private readonly workspace: Workspace,
    private readonly keeper: ShardKeeper,
    private readonly request: PublishRequest,
    private readonly call: ControlCall,
  ) {
    this.key = collectionKey(request.name);
  }

  async run(read: ReadPieces): Promise<PublishResult> {
    const { workspace, key } = this;
    await workspace.log.prepareToWrite('publish');
    workspace.log.checkRoomFor(key);
    const document = this.current()?.document;
    const before =
      document &&
      (await workspace.documents.get(key, document, decodeManifest).catch(() => undefined));
    const holders = await survey(workspace, { key, document: before && document, check: true });
    const coding = this.codingFor(holders, before?.coding);
    const base = before?.coding === coding ? baseOf(before, holders) : undefined;
    const { files, kept, fresh } = planLayout(this.request.files, coding, base);
    checkRoom(coding, fresh, holders);
    const stripes = [...kept, ...(await this.placeAll(coding, fresh, holders, read))];
    const manifest = { coding, stripes, files };
    const result = await this.commit({
      key,
      manifest,
      document: await workspace.documents.put(key, encodeManifest(manifest)),
    });
    return { ...result, newBytes: bytesOf(fresh) };
  }

  private current(): CommandOf<'publish'> | undefined {
    const entry = this.workspace.log.commands.get(this.key);
    return entry && isOfType(entry, 'publish') ? entry.command : undefined;
  }

  /** Keeps the coding of the version before if it can, as another would move every byte again. */
  private codingFor(holders: Holder[], before?: Coding): Coding {
    const domains = domainCount(holders.filter(({ diskBytes }) => diskBytes > 0));
    const survive = this.request.survive ?? Math.max(before?.survive ?? 0, domains > 1 ? 1 : 0);
    if (survive > 0 && domains <= survive) {
      throw new UserError(
        `surviving ${survive} takes ${survive + 1} failure domains, and the running agents are in ${domains}: start more agents, or lower --survive`,
      );
    }
    const isStillGood = before?.survive === survive && shardCount(before) <= domains;
    return isStillGood ? before : chooseCoding(domains, survive);
  }

  private async placeAll(
    coding: Coding,
    fresh: FreshStripe[],
    holders: Holder[],
    read: ReadPieces,
  ): Promise<Stripe[]> {
    const rings = new Rings(coding, holders);
    const self = holders.find(({ id }) => id === this.workspace.context.identity.id);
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
          await askToTake(
            this.workspace,
            holder,
            { key: this.key, coding, stripe, index },
            sources,
          );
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
    const { workspace, key } = this;
    const { manifest, document } = edition;
    // Parents fetch the manifest first, so that their children need not leave the group for it.
    const parents = (await workspace.group.community()).map((members) => members.slice(0, 1));
    await askHolders(workspace, parents, { key, document, check: false }, () => undefined);
    const holders = await restoreRedundancy(workspace, edition);
    const health = assess(manifest, holders, workspace.context.config.collections.domain_failure);
    if (health.state !== 'healthy') {
      throw new UserError('an agent failed before the redundancy was complete: publish again');
    }
    this.call.signal.throwIfAborted();
    const { name, mirror } = this.request;
    const before = this.current();
    const changed = before?.document.sha256 !== document.sha256;
    const version = (before?.version ?? 0) + Number(changed);
    const command = { type: 'publish', name, version, document, mirror } as const;
    const { confirmed } = await workspace.log.append(key, command);
    if (domainCount(confirmed) <= manifest.coding.survive) {
      throw new UserError('too few agents could record the new version: publish again');
    }
    return { ...reportOn(command, manifest, health), changed };
  }
}

const bytesOf = (stripes: FreshStripe[]): number =>
  stripes.reduce((sum, { length }) => sum + length, 0);

function baseOf(manifest: Manifest, holders: Holder[]): Parameters<typeof planLayout>[2] {
  const { coding, stripes } = manifest;
  const readable = new Set(
    stripes.filter((_, number) => isReadable(coding, whereabouts(coding, number, holders))),
  );
  return { manifest, isReadable: (stripe) => readable.has(stripe) };
}

/** A domain may hold one shard of each stripe, so room beyond that is of no use. */
function checkRoom(coding: Coding, fresh: FreshStripe[], holders: Holder[]): void {
  const perRing = fresh.reduce((sum, stripe) => sum + diskBytesOf(shardLength(coding, stripe)), 0);
  const room = new Map<string, number>();
  for (const { domain, freeBytes } of holders) {
    room.set(domain, Math.min(perRing, (room.get(domain) ?? 0) + freeBytes));
  }
  const needed = perRing * shardCount(coding);
  const shortfall = [...room.values()].reduce((rest, bytes) => rest - bytes, needed);
  if (shortfall > 0) {
    throw new UserError(
      `the files need ${formatBytes(needed)} with their redundancy, and the agents are ${formatBytes(shortfall)} short: raise collections.quota or disk, or add agents`,
    );
  }
}
