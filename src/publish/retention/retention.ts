import { join } from 'node:path';
import pLimit from 'p-limit';
import { BackgroundTask } from '../../base/async/background-task.ts';
import { DigestMap } from '../../base/bytes/digest-map.ts';
import { shortHash } from '../../base/bytes/sha256.ts';
import { messageOf } from '../../base/errors.ts';
import {
  type DocumentRef,
  documentName,
  LOG_SYNC_PERIOD_MS,
  type LogEntry,
  STANDING_UPKEEP_PERIOD_MS,
} from '../../log/index.ts';
import { type Blob, collectionsFolder, spaceOf } from '../../store/index.ts';
import { decodeManifest, type Manifest } from '../coding/manifest.ts';
import { shardHash, shardIndexes } from '../coding/stripes.ts';
import { PUBLISHER_QUIET_MS, UNNAMED_GRACE_MS } from '../limits.ts';
import type { ShardParts } from '../parts.ts';
import { type Claim, Claims } from './claims.ts';
import { shouldKeepManifest } from './manifests.ts';

/** How long a blob that nothing names may stay. */
interface Patience {
  /** After its last read: someone may be halfway through the version before. */
  readerMs: number;
  /** After a publisher last added to its space: the manifest comes last. */
  writerMs: number;
}

/** The newest signed command about a space. Of a removal, the log may keep only the clock. */
type Verdict = Pick<LogEntry, 'id' | 'key' | 'clock' | 'command'>;

const USUAL: Patience = { readerMs: UNNAMED_GRACE_MS, writerMs: UNNAMED_GRACE_MS };
const NO_READERS: Patience = { readerMs: 0, writerMs: UNNAMED_GRACE_MS };
const SHORT_OF_ROOM: Patience = { readerMs: 0, writerMs: PUBLISHER_QUIET_MS };

/** A verdict's id as a number, which a blob can carry. */
const markOf = (verdict?: Verdict): number =>
  Number.parseInt(shortHash(verdict?.id ?? '').slice(0, 13), 16);

/**
 * Decides when shards, manifests and pin lists are deleted. They have no origin, so it takes proof:
 * a later signed command, or that no manifest ever named them. In doubt it deletes nothing.
 */
export class Retention {
  private readonly claims: Claims;
  private readonly task: BackgroundTask;
  private readonly inTurn = pLimit(1);

  constructor(private readonly parts: ShardParts) {
    const { context, log, group, signal } = parts;
    this.claims = new Claims(join(collectionsFolder(context), 'claims.cbor'), context.log);
    this.task = new BackgroundTask('tidying published files', context.log, () => this.tidy());
    log.onChange(({ added }) => {
      for (const { key, command } of added) {
        if (command?.type === 'remove') this.unstage(spaceOf(key));
        if (command?.type !== 'purge') this.task.after(0);
      }
    });
    const unsubscribe = group.onChange(() => {
      if (log.commands.size > 0) this.task.after(context.config.collections.repair_after);
    });
    signal.addEventListener('abort', () => {
      unsubscribe();
      this.task.stop();
    });
    this.task.after(0);
  }

  /** For the start. On a lone agent, every reader and publisher ended with its last run. */
  async clearLeftovers(): Promise<void> {
    const { blobs, log } = this.parts;
    if (blobs.usedBytes === 0 || !(await log.refresh()) || log.hasMetOthers) return;
    await this.sweep(NO_READERS);
  }

  /** Undertakes, on disk, to keep a version until a command later than `clock`. */
  async prepare(key: string, document: DocumentRef, clock: number, isDraft = false): Promise<void> {
    const command = this.parts.log.commands.get(key)?.command;
    if (command?.type === 'publish' && command.document.sha256 === document.sha256) return;
    if (!this.parts.documents.has(key, document)) throw new Error('cannot store the manifest');
    const { sha256, length } = document;
    this.claims.add({ space: spaceOf(key), sha256, clock, ...(isDraft && { length }) });
    await this.claims.save();
  }

  async draftsIn(space: string): Promise<DocumentRef[]> {
    await this.claims.load();
    return this.claims
      .in(space)
      .flatMap(({ sha256, length }) => (length ? { sha256, length } : []));
  }

  /** Gives back what a publish left that has ended without a command. */
  async abandon(key: string, document?: DocumentRef, after?: number): Promise<void> {
    const space = spaceOf(key);
    const { blobs, log } = this.parts;
    const isOfIt = ({ sha256 }: Claim): boolean => sha256 === document?.sha256;
    this.claims.drop(space, (claim) => isOfIt(claim) && claim.clock === after);
    this.unstage(space);
    if (document && !log.commands.get(key) && !this.claims.in(space).some(isOfIt)) {
      await blobs.remove(space, documentName(document));
    }
    await this.sweep(NO_READERS, [space]);
  }

  /** Comes back in time for what a publisher leaves if it dies. */
  noteWrite(): void {
    this.task.after(UNNAMED_GRACE_MS);
  }

  async makeRoom(): Promise<void> {
    await this.sweep(SHORT_OF_ROOM);
  }

  /** What `makeRoom` would free, and what a broken-off attempt at `key` need not send again. */
  async reusableBytes(key: string): Promise<number> {
    let bytes = 0;
    for (const space of this.parts.blobs.spaceNames()) {
      if (this.isAllNamed(space)) continue;
      const patience = space === spaceOf(key) ? { readerMs: 0, writerMs: 0 } : SHORT_OF_ROOM;
      await this.withSpare(space, patience, (_, blob) => {
        bytes += blob.diskBytes;
      });
    }
    return bytes;
  }

  /** As of the last look, if that still holds. It saves parsing every manifest for each survey. */
  private isAllNamed(space: string): boolean {
    const mark = markOf(this.verdictOn(space));
    for (const [, blob] of this.parts.blobs.in(space)) if (blob.namedUnder !== mark) return false;
    return true;
  }

  private async tidy(): Promise<void> {
    const { blobs, log, documents } = this.parts;
    await blobs.scan();
    for (const { key, command } of log.commands.ofType('publish')) {
      if (documents.has(key, command.document)) continue;
      if (!shouldKeepManifest(this.parts, key, command.document)) continue;
      await documents
        .get(key, command.document, decodeManifest)
        .catch(() => this.task.after(LOG_SYNC_PERIOD_MS));
    }
    await this.sweep(USUAL);
    if (blobs.usedBytes > 0) this.task.after(STANDING_UPKEEP_PERIOD_MS);
  }

  private sweep(patience: Patience, only?: string[]): Promise<void> {
    const { blobs, context, signal } = this.parts;
    return this.inTurn(async () => {
      const claimed = this.claims.all.map(({ space }) => space);
      for (const space of only ?? new Set([...blobs.spaceNames(), ...claimed])) {
        signal.throwIfAborted();
        let removed: Promise<void> | undefined;
        await this.withSpare(space, patience, (name) => {
          removed = blobs.remove(space, name);
        });
        await removed;
      }
      await this.claims
        .save()
        .catch((error: unknown) => context.log.debug(`cannot save claims: ${messageOf(error)}`));
    });
  }

  /** Hands over the blobs that may go, in the same step in which it has judged them. */
  private async withSpare(
    space: string,
    patience: Patience,
    take: (name: string, blob: Blob) => void,
  ): Promise<void> {
    const { blobs, log } = this.parts;
    await this.claims.load();
    const entry = this.verdictOn(space);
    // A command that only a newer mashcache knows may name anything.
    if (log.refusal || (entry && !entry.command)) return;
    if (entry) this.updateClaims(space, entry);
    const claims = this.claims.all;
    const isNamed = await this.namesIn(space, entry).catch(() => undefined);
    if (!isNamed) return;
    if (this.verdictOn(space)?.id !== entry?.id || this.claims.all !== claims) {
      return this.withSpare(space, patience, take);
    }
    const now = performance.now();
    const listed = blobs.in(space);
    const namedUnder = markOf(entry);
    let [hasUnnamed, stagedAt] = [false, Number.NEGATIVE_INFINITY];
    for (const [name, blob] of listed) {
      if (isNamed(name)) {
        const isNoted = blob.namedUnder === namedUnder && blob.stagedAt === undefined;
        if (!isNoted) listed.note(name, { namedUnder, stagedAt: undefined });
        continue;
      }
      // The grace starts when it is first seen to be no longer named.
      if (blob.namedUnder !== undefined) listed.note(name, { namedUnder: undefined, usedAt: now });
      stagedAt = Math.max(stagedAt, blob.stagedAt ?? stagedAt);
      hasUnnamed = true;
    }
    const readerMs = entry?.command?.type === 'remove' ? 0 : patience.readerMs;
    for (const [name, blob] of hasUnnamed ? listed : []) {
      if (blob.namedUnder !== undefined) continue;
      const isIdle =
        blob.stagedAt === undefined
          ? now - blob.usedAt >= readerMs
          : now - stagedAt >= patience.writerMs;
      if (isIdle) take(name, blob);
    }
  }

  private updateClaims(space: string, { clock, command }: Verdict): void {
    if (command && 'document' in command) {
      this.claims.add({ space, sha256: command.document.sha256, clock });
    }
    this.claims.drop(space, (claim) => claim.clock < clock);
  }

  /** Tells what the standing documents name. Rejects if one of them cannot be read. */
  private async namesIn(
    space: string,
    entry: Verdict | undefined,
  ): Promise<(name: string) => boolean> {
    const { blobs, documents } = this.parts;
    const standing = new Set(this.claims.in(space).map(documentName));
    // With no command to go by, a document that was found here may be all that is left of one.
    for (const [name, { stagedAt }] of entry ? [] : blobs.in(space).documents) {
      if (stagedAt === undefined) standing.add(name);
    }
    const shards = new DigestMap<object>([]);
    const isNamed = (name: string): boolean => standing.has(name) || shards.has(name);
    if (!blobs.in(space).hasShards) return isNamed;
    const add = ({ coding, stripes }: Manifest): Promise<void> =>
      stripes.visit((stripe) => {
        for (const index of shardIndexes(coding)) shards.set(shardHash(stripe, index), {});
      });
    const command = entry?.command?.type === 'publish' ? entry.command : undefined;
    if (entry && command)
      await add(await documents.get(entry.key, command.document, decodeManifest));
    for (const name of standing) {
      if (command && name === documentName(command.document)) continue;
      const content = await blobs.read(space, name);
      if (!content) throw new Error('a manifest cannot be read');
      await add(decodeManifest(content));
    }
    return isNamed;
  }

  private verdictOn(space: string): Verdict | undefined {
    const { commands } = this.parts.log;
    const entry = commands
      .entries()
      .find(({ key, command }) => command?.type !== 'purge' && spaceOf(key) === space);
    const clock = commands.removedAt(space);
    if (entry || clock === undefined) return entry;
    return { id: `removed at ${clock}`, key: '', clock, command: { type: 'remove' } };
  }

  private unstage(space: string): void {
    const listed = this.parts.blobs.in(space);
    for (const [name] of listed) listed.note(name, { stagedAt: undefined });
  }
}
