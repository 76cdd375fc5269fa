import { inParallel } from '../../base/async/parallel.ts';
import { collectBefore } from '../../base/bytes/garbage.ts';
import { messageOf, UserError } from '../../base/errors.ts';
import type { ControlCall } from '../../control/index.ts';
import type { CommandOf } from '../../log/index.ts';
import { spaceOf } from '../../store/index.ts';
import { encodeStripe, hashShards } from '../coding/erasure.ts';
import type { FreshStripe } from '../coding/layout.ts';
import { decodeManifest, encodeManifest, type Manifest } from '../coding/manifest.ts';
import { isAttachment, lengthOf, type ReadPieces, type Tables } from '../coding/pieces.ts';
import {
  type Coding,
  movesAtOnce,
  type Stripe,
  StripeTable,
  shardCount,
  shardHash,
} from '../coding/stripes.ts';
import { commandAt, type ShardParts } from '../parts.ts';
import { collectionKey } from '../paths.ts';
import { type CollectionReport, reportOn } from '../report.ts';
import { domainCount, type Holder, pairDomains } from '../shards/census.ts';
import { assess } from '../shards/health.ts';
import { type Plan, planEdition } from '../shards/plan.ts';
import { type Edition, restoreRedundancy } from '../shards/repair.ts';
import { Rings } from '../shards/rings.ts';
import type { ShardKeeper } from '../shards/shard-keeper.ts';
import { abandonEverywhere, askHolders, askToTake, survey } from '../shards/survey.ts';

export interface PublishRequest extends Tables {
  name: string;
  survive?: number;
  mirror: boolean;
  /** Absent: as the version before. */
  share?: boolean;
  archive?: string;
  /** The manifest that this one only adds to. If another stands by now, the run fails. */
  amends?: string;
  from?: CommandOf<'publish'>['from'];
}

export interface PublishResult extends CollectionReport {
  /** Whether the files, or their redundancy, differ from those of the version before. */
  changed: boolean;
  /** Of the folder's bytes, those that the version before did not have. */
  newBytes: number;
}

/** Lets a run that breaks off be taken up again. */
export interface Drafts {
  /** Finds what earlier runs have left, and counts it as room of its holders. */
  load(holders: Holder[], after: number): Promise<void>;
  isDue(): boolean;
  /** `placed` has only the new stripes that are in place. */
  save(placed: Manifest): Promise<void>;
}

/**
 * One run of `publish`. The shards and the manifest are put in place first and the log entry last,
 * so readers go from one whole version to the next, and a failure leaves only the old one.
 */
export class Publisher {
  private readonly key: string;
  private newBytes = 0;

  constructor(
    private readonly parts: ShardParts,
    private readonly keeper: ShardKeeper,
    private readonly request: PublishRequest,
    private readonly call: ControlCall,
    private readonly drafts?: Drafts,
  ) {
    this.key = collectionKey(request.name);
  }

  async run(read: ReadPieces): Promise<PublishResult> {
    const { parts, key, request } = this;
    await parts.log.prepareToWrite('publish');
    parts.log.checkRoomFor(key);
    const document = this.replaceable()?.document;
    const before =
      document && (await parts.documents.get(key, document, decodeManifest).catch(() => undefined));
    const holders = await survey(parts, { key, document: before && document, check: true });
    await this.drafts?.load(holders, this.clock());
    const plan = planEdition(
      request,
      holders,
      parts.context.config.collections.large_above,
      before,
    );
    const repeats = before && isSameEdition(before, plan) ? document?.sha256 : undefined;
    let edition: Edition | undefined;
    try {
      const manifest = await this.placeAll(plan, read);
      collectBefore(manifest.files.rows.length + manifest.stripes.rows.length);
      const document = await parts.documents.put(key, encodeManifest(manifest), manifest);
      edition = { key, manifest, document, after: this.clock() };
      return { ...(await this.commit(edition, repeats)), newBytes: this.newBytes };
    } catch (error) {
      const stands = edition && edition.document.sha256 === commandAt(parts, key)?.document.sha256;
      if (!stands) await abandonEverywhere(parts, key, edition?.document, edition?.after);
      throw error;
    }
  }

  /** The command that stands. Throws if this run may not take its place. */
  private replaceable(): CommandOf<'publish'> | undefined {
    const { name, amends, from } = this.request;
    const command = commandAt(this.parts, this.key);
    if (command?.from && command.from.site !== from?.site) {
      throw new UserError(`${name} comes from another site: unsubscribe, or choose another name`);
    }
    if (command && from && command.from?.name !== from.name) {
      throw new UserError(`a collection here is named ${name} already`);
    }
    if (command?.from && from && from.clock < command.from.clock) {
      throw new UserError(`the version of ${name} that was offered is older than the one here`);
    }
    if (amends && amends !== command?.document.sha256) {
      throw new UserError(`${name} has changed meanwhile: try again`);
    }
    return command;
  }

  private clock(): number {
    const { commands } = this.parts.log;
    return commands.get(this.key)?.clock ?? commands.removedAt(spaceOf(this.key)) ?? 0;
  }

  private async placeAll(plan: Plan, read: ReadPieces): Promise<Manifest> {
    const { coding, files, attachments, staysSingle, kept, holders } = plan;
    const rings = new Rings(coding, holders);
    const self = holders.find(({ id }) => id === this.parts.context.identity.id);
    if (!self) throw new UserError('this agent cannot read its own data folder');
    const stripes = StripeTable.of(coding, kept, kept.length + plan.freshCount);
    const { archive } = this.request;
    const manifest = { coding, stripes, files, attachments, staysSingle, archive };
    const total = lengthOf(plan.fresh);
    let [done, begun, firstFailed] = [0, kept.length, Number.POSITIVE_INFINITY];
    const placeOne = async ({ start, length, pieces }: FreshStripe): Promise<Stripe> => {
      this.call.signal.throwIfAborted();
      const shards = await encodeStripe(coding, await read(pieces));
      const stripe = { start, length, hashes: hashShards(coding, shards) };
      const offer = new Map(shards.map((shard, index) => [shardHash(stripe, index), shard]));
      await this.keeper.whileOffering(offer, () => this.place(coding, stripe, rings, self));
      done += length;
      this.newBytes += lengthOf(pieces.filter(({ path }) => !isAttachment(path)));
      this.call.progress({ done, total, unit: 'bytes', label: 'published' });
      return stripe;
    };
    const saveDraft = async (): Promise<void> => {
      const placed = stripes.slice(kept.length, Math.min(begun, firstFailed));
      await this.drafts?.save({ ...manifest, stripes: placed });
    };
    const fresh = plan.fresh[Symbol.iterator]();
    // Each worker goes on until the stripes end, another fails, or a draft is due.
    const work = async (): Promise<void> => {
      do {
        const next = fresh.next();
        if (next.done) return;
        const number = begun++;
        try {
          stripes.set(number, await placeOne(next.value));
        } catch (error) {
          firstFailed = Math.min(firstFailed, number);
          throw error;
        }
      } while (firstFailed > begun && !this.drafts?.isDue());
    };
    const width = movesAtOnce(coding);
    while (begun < stripes.length) {
      await inParallel(Array(width), width, work).finally(saveDraft);
    }
    return manifest;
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

  /** `repeats` is the manifest whose files are the same, if any: its version number then stays. */
  private async commit(
    edition: Edition,
    repeats: string | undefined,
  ): Promise<Omit<PublishResult, 'newBytes'>> {
    const { parts, key } = this;
    const { manifest, document } = edition;
    // Parents fetch the manifest first, so that their children need not leave the group for it.
    const parents = (await parts.group.community()).map((members) => members.slice(0, 1));
    await askHolders(parts, parents, { key, document, check: false }, () => undefined);
    const census = await restoreRedundancy(parts, edition);
    const health = await assess(census, parts.context.config.collections.domain_failure);
    if (health.state === 'unavailable' || health.canLose < manifest.coding.survive) {
      throw new UserError('an agent failed before the redundancy was complete: publish again');
    }
    this.call.signal.throwIfAborted();
    const before = this.replaceable();
    const { name, mirror, from, share = before?.share } = this.request;
    const changed = !before || ![document.sha256, repeats].includes(before.document.sha256);
    const version = (before?.version ?? 0) + Number(changed);
    const extras = { ...(share && { share }), ...(from && { from }) };
    const command = { type: 'publish', name, version, document, mirror, ...extras } as const;
    const { confirmed } = await parts.log.append(key, command);
    if (domainCount(confirmed) <= manifest.coding.survive) {
      throw new UserError('too few agents could record the new version: publish again');
    }
    return { ...reportOn(command, census.manifest, health), changed };
  }
}

/** Whether nothing but attachments would tell them apart. */
function isSameEdition(before: Manifest, plan: Plan): boolean {
  const { coding, files, staysSingle = false } = before;
  const isCodedAlike =
    coding.dataShards === plan.coding.dataShards && coding.survive === plan.coding.survive;
  if (!isCodedAlike || staysSingle !== plan.staysSingle || files.size !== plan.files.size) {
    return false;
  }
  for (let number = 0; number < files.size; number++) {
    const [old, next] = [files.at(number), plan.files.at(number)];
    if (old.path !== next.path || old.sha256 !== next.sha256) return false;
  }
  return true;
}
