import { LRUCache } from 'lru-cache';
import * as v from 'valibot';
import { type Deferred, deferred, within } from '../base/deadline.ts';
import type { Disk } from './disk/disk.ts';
import { type Head, type Meta, metaSchema } from './head.ts';
import { CATCH_UP_WAIT_MS, RAM_ITEM_MAX_BYTES } from './limits.ts';
import { overBytes, type Part } from './part.ts';
import { PurgeRules } from './purge-rules.ts';

export interface RamPart extends Meta {
  bytes: Buffer;
  /** When a hit on it last counted for placement. */
  countedAt?: number;
}

/** What a head and its bookkeeping weigh on the heap, beside the text of its headers. */
const RAM_OVERHEAD_BYTES = 1500;

/** This agent's own copies: small hot parts in RAM, over the disk store. */
export class Store {
  readonly ram: LRUCache<string, RamPart>;
  /** Purges under way. What they match is gone already, as far as any reader can tell. */
  readonly bans = new Set<(url: string) => boolean>();
  readonly purges = new PurgeRules();
  private catchingUp: Deferred<void> | undefined;

  constructor(
    readonly store: Disk,
    ramBytes: number,
  ) {
    this.ram = new LRUCache({
      maxSize: Math.max(1, ramBytes),
      sizeCalculation: ({ head, bytes }) =>
        bytes.length + head.url.length + JSON.stringify(head.headers).length + RAM_OVERHEAD_BYTES,
    });
  }

  setOffering(offering: boolean): void {
    if (offering) this.catchingUp?.resolve();
    this.catchingUp = offering ? undefined : (this.catchingUp ?? deferred());
  }

  /** Undefined unless the agent is catching up, which is better waited for than fetched around. */
  whenOffering(): Promise<void> | undefined {
    return this.catchingUp && within(CATCH_UP_WAIT_MS, this.catchingUp.promise);
  }

  /** Synchronous, so that a miss and what follows from it happen in one step. */
  mayHave(id: string): boolean {
    return !this.catchingUp && (this.ram.has(id) || this.store.mayHave(id));
  }

  fromRam(id: string): RamPart | undefined {
    const part = this.catchingUp ? undefined : this.ram.get(id);
    return part && !this.isBanned(part.head) ? part : undefined;
  }

  async open(id: string): Promise<Part | undefined> {
    const hot = this.fromRam(id);
    if (hot) return { ...hot, ...overBytes(hot.bytes), outcome: { tier: 'ram' } };
    return this.catchingUp ? undefined : this.fromDisk(id);
  }

  private async fromDisk(id: string): Promise<Part | undefined> {
    const stored = await this.store.read(id, RAM_ITEM_MAX_BYTES);
    if (!stored) return undefined;
    const meta = v.safeParse(metaSchema, stored.meta);
    if (!meta.success || this.isBanned(meta.output.head)) {
      stored.close();
      if (!meta.success) this.store.damaged(id, new Error('its head is malformed'));
      return undefined;
    }
    const { length, bytes } = stored;
    if (bytes) {
      stored.close();
      // It may have been replaced or dropped while it was being read.
      if (this.store.inventory.has(id) && !this.ram.has(id)) this.remember(id, meta.output, bytes);
      return { ...meta.output, ...overBytes(bytes), outcome: { tier: 'disk' } };
    }
    return {
      ...meta.output,
      length,
      outcome: { tier: 'disk' },
      read: (start, end = length) => stored.read(start, Math.min(end, length)),
      close: stored.close,
    };
  }

  remember(id: string, { head, segment }: Meta, bytes: Buffer): void {
    if (bytes.length > Math.min(RAM_ITEM_MAX_BYTES, this.ram.maxSize) || this.isBanned(head))
      return;
    this.ram.set(id, { head, segment, bytes: unpooled(bytes), countedAt: 0 });
  }

  /** Writes a part that is whole in memory, if placement takes it. */
  async save(id: string, { head, segment, bytes }: RamPart, force: boolean): Promise<void> {
    const draft = await this.store.draft(id, bytes.length, force);
    await draft
      ?.append(bytes)
      .then(() => draft.commit({ head, segment }))
      .catch(() => undefined);
    draft?.release();
  }

  /** Changes the head of an entry, if it is still of that generation. */
  async amend(id: string, generation: string, change: Partial<Head>): Promise<void> {
    const hot = this.ram.peek(id);
    if (hot?.head.generation === generation) {
      this.ram.set(id, { ...hot, head: { ...hot.head, ...change } });
    }
    await this.store.amend(id, (stored) => {
      const meta = v.safeParse(metaSchema, stored);
      if (!meta.success || meta.output.head.generation !== generation) return undefined;
      return { head: { ...meta.output.head, ...change } };
    });
  }

  drop(id: string): void {
    this.ram.delete(id);
    this.store.inventory.drop(id);
  }

  isBanned({ url }: Head): boolean {
    if (this.bans.size === 0) return false;
    return [...this.bans].some((matches) => matches(url));
  }
}

/** A small buffer is a slice of a shared 8 KiB one, all of which it would keep alive. */
function unpooled(bytes: Buffer): Buffer {
  if (bytes.length === bytes.buffer.byteLength) return bytes;
  const own = Buffer.allocUnsafeSlow(bytes.length);
  bytes.copy(own);
  return own;
}
