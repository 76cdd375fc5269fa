import { LRUCache } from 'lru-cache';
import * as v from 'valibot';
import { type Deferred, deferred, within } from '../base/deadline.ts';
import { AgingClock } from './clock.ts';
import type { Disk } from './disk/disk.ts';
import { DamageError } from './disk/part-format.ts';
import { type Head, type Meta, metaSchema } from './head.ts';
import { CATCH_UP_WAIT_MS, RAM_ITEM_MAX_BYTES } from './limits.ts';
import { overBytes, type Part, type Spool } from './part.ts';
import { isEntryId } from './part-id.ts';
import { PurgeRules } from './purge-rules.ts';

export interface RamPart extends Meta {
  bytes: Buffer;
  /** When a hit on it last counted for placement. */
  countedAt?: number;
  /** The revision of the purges that it was last held against. */
  cleanAt?: number;
}

/** What a head and its bookkeeping weigh on the heap, beside the text of its headers. */
const RAM_OVERHEAD_BYTES = 1500;

/**
 * This agent's own copies: small hot parts in RAM, over the disk. It is the one gate through which
 * cached bytes are kept or served, so here a purge holds and a pin stays.
 */
export class Store {
  readonly purges = new PurgeRules();
  readonly clock = new AgingClock();
  readonly ram: LRUCache<string, RamPart>;
  readonly pinListeners: ((entryId: string) => void)[] = [];
  private catchingUp: Deferred<void> | undefined;

  constructor(
    readonly disk: Disk,
    ramBytes: number,
  ) {
    this.ram = new LRUCache({
      maxSize: Math.max(1, ramBytes),
      sizeCalculation: ({ head, bytes }) =>
        bytes.length + head.url.length + JSON.stringify(head.headers).length + RAM_OVERHEAD_BYTES,
    });
  }

  setCaughtUp(isCaughtUp: boolean): void {
    if (isCaughtUp) this.catchingUp?.resolve();
    this.catchingUp = isCaughtUp ? undefined : (this.catchingUp ?? deferred());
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

  async open(id: string): Promise<Part | undefined> {
    const hot = this.fromRam(id);
    if (hot) {
      const { head, segment, bytes } = hot;
      return { head, segment, ...overBytes(bytes), outcome: { tier: 'ram' } };
    }
    const part = await this.fromDisk(id);
    // It may have been replaced or dropped while it was being read.
    if (part?.bytes && this.isOnDisk(id) && !this.ram.has(id)) this.remember(id, part, part.bytes);
    return part;
  }

  /** Past the RAM tier, which may have a pinned entry's successor. */
  async fromDisk(id: string): Promise<Part | undefined> {
    const stored = this.catchingUp ? undefined : await this.disk.read(id, RAM_ITEM_MAX_BYTES);
    if (!stored) return undefined;
    const meta = v.safeParse(metaSchema, stored.meta);
    const { length, bytes, close } = stored;
    if (bytes || !meta.success) close();
    if (!meta.success) return void this.disk.damaged(id, new DamageError('its head is malformed'));
    const read: Part['read'] = (start, end = length) => stored.read(start, Math.min(end, length));
    const access = bytes ? overBytes(bytes) : { length, read, close };
    return this.admit({ ...meta.output, ...access, outcome: { tier: 'disk' } });
  }

  remember(id: string, { head, segment }: Meta, bytes: Buffer): void {
    const fits = bytes.length <= Math.min(RAM_ITEM_MAX_BYTES, this.ram.maxSize);
    if (!fits || this.purges.outlaws(head)) return;
    this.ram.set(id, { head, segment, bytes: unpooled(bytes), countedAt: 0, cleanAt: -1 });
  }

  /**
   * Room on disk for a part that is arriving, if placement takes it; with `force`, if it can fit.
   * An earlier version stays until the commit, and a pinned one until its successor is whole.
   */
  async draft(id: string, { head, length }: Part, force: boolean): Promise<Spool | undefined> {
    if (this.purges.outlaws(head)) return undefined;
    this.ram.delete(id);
    if (isEntryId(id) && this.isPinned(id)) {
      await this.outdatePin(id, head.generation, force);
      if (head.status !== 200 || head.split || head.length === undefined) return undefined;
    }
    const spool = await this.openDraft(id, length ?? 0, force);
    if (!spool && this.isOnDisk(id) && this.disk.health.fault === undefined) this.drop(id);
    return spool;
  }

  /** Writes a part that is whole in memory, in place of any other, if placement takes it. */
  async save(id: string, { head, segment, bytes }: RamPart, force: boolean): Promise<void> {
    const spool = await this.openDraft(id, bytes.length, force);
    try {
      await spool?.append(bytes);
      await spool?.commit?.({ head, segment });
    } catch {
      // The disk's health has the cause.
    }
    spool?.release();
    if (!this.ram.has(id)) this.remember(id, { head, segment }, bytes);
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
      const meta = v.safeParse(metaSchema, stored);
      if (!meta.success || !applies(meta.output.head)) return undefined;
      return { head: { ...meta.output.head, ...change } };
    });
  }

  private async openDraft(
    id: string,
    bodyBytes: number,
    force: boolean,
  ): Promise<Spool | undefined> {
    const { mark } = this.purges;
    const draft = await this.disk.draft(id, bodyBytes, force);
    if (!draft) return undefined;
    const commit = async (meta: Meta): Promise<void> => {
      const marked = { url: meta.head.url, seen: meta.head.seen ?? mark };
      if (this.purges.outlaws(marked)) return;
      await draft.commit(meta);
      this.ram.delete(id);
      // A purge that came during the commit found nothing to delete.
      if (this.purges.outlaws(marked)) this.disk.inventory.drop(id);
    };
    return {
      append: (chunk) => draft.append(chunk),
      read: (start, end) => draft.read(start, end),
      commit,
      abandon: () => draft.abandon(),
      release: () => draft.release(),
    };
  }
}

/** A small buffer is a slice of a shared 8 KiB one, all of which it would keep alive. */
function unpooled(bytes: Buffer): Buffer {
  if (bytes.length === bytes.buffer.byteLength) return bytes;
  const own = Buffer.allocUnsafeSlow(bytes.length);
  bytes.copy(own);
  return own;
}
