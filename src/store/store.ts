import { within } from '../base/async/deadline.ts';
import type { Soon } from '../base/async/soon.ts';
import { AgingClock } from './clock.ts';
import type { Disk } from './disk/disk.ts';
import { DamageError } from './disk/part-format.ts';
import type { WholePart } from './disk/small-files.ts';
import { type Head, isMeta, type Meta } from './head.ts';
import { CATCH_UP_WAIT_MS, RAM_ITEM_MAX_BYTES } from './limits.ts';
import { overBytes, type Part, type Spool } from './part.ts';
import { isEntryId } from './part-id.ts';
import { PurgeRules } from './purge-rules.ts';
import { type RamPart, RamTier } from './ram-tier.ts';

type GatedDraft = Spool & { commit(meta: Meta): Promise<void>; isStored(): boolean };
type Whole = Meta & { bytes: Buffer };

/**
 * This agent's own copies: small hot parts in RAM, over the disk. It is the one gate through which
 * cached bytes are kept or served, so here a purge holds and a pin stays.
 */
export class Store {
  readonly purges = new PurgeRules();
  readonly clock = new AgingClock();
  readonly ram: RamTier;
  readonly pinListeners: ((entryId: string) => void)[] = [];
  private catchingUp: PromiseWithResolvers<void> | undefined;

  constructor(
    readonly disk: Disk,
    ramBytes: number,
  ) {
    this.ram = new RamTier(ramBytes);
  }

  setCaughtUp(isCaughtUp: boolean): void {
    if (isCaughtUp) this.catchingUp?.resolve();
    this.catchingUp = isCaughtUp ? undefined : (this.catchingUp ?? Promise.withResolvers<void>());
  }

  /** Undefined unless the agent is catching up, which is better waited for than fetched around. */
  whenCaughtUp(): Promise<void> | undefined {
    return this.catchingUp && within(CATCH_UP_WAIT_MS, this.catchingUp.promise);
  }

  /** Synchronous, so that a miss and what follows from it happen in one step. */
  mayHave(id: string): boolean {
    return !this.catchingUp && (this.ram.has(id) || this.disk.mayHave(id));
  }

  isOnDisk(id: string): boolean {
    return this.disk.inventory.has(id);
  }

  isPinned(id: string): boolean {
    return this.disk.inventory.isProtected(id) && this.isOnDisk(id);
  }

  /** For a part from anywhere. One that a purge outlaws is closed. */
  admit(part: Part | undefined): Part | undefined {
    if (!part || !this.purges.outlaws(part.head)) return part;
    part.close();
    return undefined;
  }

  fromRam(id: string): RamPart | undefined {
    const part = this.catchingUp ? undefined : this.ram.get(id);
    if (!part || part.cleanAt === this.purges.revision) return part;
    if (this.purges.outlaws(part.head)) return undefined;
    part.cleanAt = this.purges.revision;
    return part;
  }

  /** A small part, from RAM or from a disk that has been quick. If undefined, `open` may have it. */
  openNow(id: string): RamPart | undefined {
    if (this.catchingUp) return undefined;
    return this.fromRam(id) ?? this.letThrough(id, this.disk.small.readNow(id));
  }

  open(id: string): Soon<Part | undefined> {
    if (!this.mayHave(id)) return undefined;
    const small = this.openNow(id);
    return small ? partOf(small) : this.openLater(id);
  }

  /** Past the RAM tier, which may have a pinned entry's successor. */
  async fromDisk(id: string): Promise<Part | undefined> {
    const stored = this.catchingUp ? undefined : await this.disk.read(id, RAM_ITEM_MAX_BYTES);
    if (!stored) return undefined;
    const { meta, length, bytes, close } = stored;
    const isSound = isMeta(meta);
    if (bytes || !isSound) close();
    if (!isSound) return void this.disk.damaged(id, new DamageError('its head is malformed'));
    const read: Part['read'] = (start, end = length) => stored.read(start, Math.min(end, length));
    const access = bytes ? overBytes(bytes) : { length, read, close };
    const { head, segment } = meta;
    return this.admit({ head, segment, ...access, outcome: { tier: 'disk' } });
  }

  /** Keeps a small part in RAM. */
  remember(id: string, meta: Meta, bytes: Buffer): void {
    if (!this.purges.outlaws(meta.head)) this.ram.keep(id, meta, bytes);
  }

  /** Like `remember`, for a part that a disk here or at a peer has too. A full tier may decline. */
  offer(id: string, meta: Meta, bytes: Buffer): void {
    if (this.ram.wants(id, bytes.length)) this.remember(id, meta, bytes);
  }

  /**
   * Room on disk for a part that is arriving, if placement takes it; with `force`, if it can fit.
   * An earlier version stays until the commit, and a pinned one until its successor is whole.
   */
  async draft(id: string, { head, length }: Part, force: boolean): Promise<Spool | undefined> {
    if (this.purges.outlaws(head)) return undefined;
    this.ram.delete(id);
    if (this.isPinnedEntry(id) && !(await this.mayReplacePin(id, head, force))) return undefined;
    const spool = await this.openDraft(id, length ?? 0, force);
    if (!spool) this.dropOutdated(id, head);
    return spool;
  }

  /** Like a `draft` and its commit, for a part that is whole in memory. True if it is on disk. */
  async put(id: string, part: Whole, force: boolean): Promise<boolean> {
    const { head, segment, bytes } = part;
    if (this.purges.outlaws(head)) return false;
    const { disk } = this;
    const isStored = disk.isWritable
      ? disk.small.writeNow(id, { head, segment }, bytes, force)
      : undefined;
    if (isStored) this.offer(id, part, bytes);
    else this.remember(id, part, bytes);
    if (isStored !== undefined) return isStored;
    if (this.isPinnedEntry(id) && !(await this.mayReplacePin(id, head, force))) return false;
    const began = performance.now();
    const draft = await this.openDraft(id, bytes.length, force);
    if (!draft) {
      this.dropOutdated(id, head);
      return false;
    }
    disk.small.writes.answered(began, performance.now());
    return writeWhole(draft, part);
  }

  /** Replaces even a pinned entry, for a caller who has all of its successor's segments on disk. */
  async save(id: string, part: Whole, force: boolean): Promise<void> {
    const draft = await this.openDraft(id, part.bytes.length, force);
    if (draft) await writeWhole(draft, part);
  }

  /** Changes the head of an entry, if it is still of that generation. */
  amend(id: string, generation: string, change: Partial<Head>): Promise<void> {
    const hot = this.ram.peek(id);
    if (hot?.head.generation === generation) {
      this.ram.set(id, { ...hot, head: { ...hot.head, ...change } });
    }
    return this.amendOnDisk(id, (head) => head.generation === generation, change);
  }

  /** Forgets a part, unless it is pinned: that takes a purge, damage or a whole successor. */
  drop(id: string): void {
    this.ram.delete(id);
    if (!this.isPinned(id)) this.disk.inventory.drop(id);
    else if (isEntryId(id)) void this.outdatePin(id);
  }

  private async openLater(id: string): Promise<Part | undefined> {
    const small = this.letThrough(id, await this.disk.small.read(id));
    return small ? partOf(small) : this.fromDisk(id);
  }

  private letThrough(id: string, whole: WholePart | undefined): RamPart | undefined {
    if (!whole || !isMeta(whole.meta) || this.purges.outlaws(whole.meta.head)) return undefined;
    const { bytes, release } = whole;
    const { head, segment } = whole.meta;
    // RAM may have got a newer version while this one was being read.
    if (!this.ram.has(id)) this.offer(id, whole.meta, bytes);
    return { head, segment, bytes, tier: 'disk', release };
  }

  private isPinnedEntry(id: string): boolean {
    return isEntryId(id) && this.isPinned(id);
  }

  /** Marks the pin as outdated. Only a successor that is whole in its entry may take its place. */
  private async mayReplacePin(id: string, successor: Head, isBeingKept: boolean): Promise<boolean> {
    await this.outdatePin(id, successor.generation, isBeingKept);
    return successor.status === 200 && !successor.split && successor.length !== undefined;
  }

  /** Placement has declined the part's next version. */
  private dropOutdated(id: string, successor: Head): void {
    if (this.ram.peek(id)?.head !== successor) this.ram.delete(id);
    if (!this.isOnDisk(id) || this.disk.health.fault !== undefined) return;
    if (!this.isPinned(id)) this.disk.inventory.drop(id);
    else if (isEntryId(id)) void this.outdatePin(id);
  }

  private async outdatePin(id: string, successor?: string, isBeingKept = false): Promise<void> {
    const isNews = (head: Head): boolean => head.generation !== successor && !head.outdated;
    await this.amendOnDisk(id, isNews, { outdated: true });
    if (this.ram.peek(id)?.head.generation !== successor) this.ram.delete(id);
    for (const listener of isBeingKept ? [] : this.pinListeners) listener(id);
  }

  private amendOnDisk(
    id: string,
    applies: (head: Head) => boolean,
    change: Partial<Head>,
  ): Promise<void> {
    return this.disk.amend(id, (stored) => {
      if (!isMeta(stored) || !applies(stored.head)) return undefined;
      return { head: { ...stored.head, ...change } };
    });
  }

  private async openDraft(
    id: string,
    bodyBytes: number,
    force: boolean,
  ): Promise<GatedDraft | undefined> {
    const { mark } = this.purges;
    const draft = await this.disk.draft(id, bodyBytes, force);
    if (!draft) return undefined;
    const commit = async (meta: Meta): Promise<void> => {
      const marked = { url: meta.head.url, seen: meta.head.seen ?? mark };
      if (this.purges.outlaws(marked)) return;
      await draft.commit(meta);
      if (this.ram.peek(id)?.head !== meta.head) this.ram.delete(id);
      // A purge that came during the commit found nothing to delete.
      if (this.purges.outlaws(marked)) this.disk.inventory.drop(id);
    };
    return {
      append: (chunk) => draft.append(chunk),
      read: (start, end) => draft.read(start, end),
      commit,
      isStored: () => draft.isStored && this.isOnDisk(id),
      abandon: () => draft.abandon(),
      release: () => draft.release(),
    };
  }
}

function partOf({ head, segment, bytes, tier, release }: RamPart): Part {
  const { length, read, close } = overBytes(bytes);
  return { head, segment, outcome: { tier }, length, bytes, release, read, close };
}

async function writeWhole(draft: GatedDraft, { head, segment, bytes }: Whole): Promise<boolean> {
  try {
    await draft.append(bytes);
    await draft.commit({ head, segment });
  } catch {
    // The disk's health has the cause.
  }
  draft.release();
  return draft.isStored();
}
