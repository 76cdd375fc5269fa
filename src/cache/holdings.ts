import * as v from 'valibot';
import { plainSpelling } from '../http/index.ts';
import type { Contact } from '../peer/index.ts';
import {
  ageSecondsOf,
  type Holdings,
  isEntryId,
  type Meta,
  metaSchema,
  type PartInfo,
  type Purge,
  type PurgeRules,
  type StoreStats,
} from '../store/index.ts';
import type { Core } from './core.ts';

export class OwnHoldings implements Holdings {
  constructor(private readonly core: Core) {}

  private get store(): Core['tiers']['store'] {
    return this.core.tiers.store;
  }

  get revision(): number {
    return this.store.inventory.revision;
  }

  has(partId: string): boolean {
    return this.core.tiers.mayHave(partId) && this.store.inventory.has(partId);
  }

  ids(): Iterable<string> {
    return this.store.inventory.ids();
  }

  async describe(partId: string): Promise<PartInfo | undefined> {
    const { tiers, clock } = this.core;
    const meta = tiers.ram.peek(partId) ?? (await this.metaOnDisk(partId));
    if (!meta || !tiers.mayHave(partId) || tiers.isBanned(meta.head)) return undefined;
    const { head, segment } = meta;
    return {
      id: partId,
      url: head.url,
      segment,
      length: head.length,
      diskBytes: this.store.inventory.placement.sizeOf(partId) ?? 0,
      ageSeconds: ageSecondsOf(head, clock.now()),
      private: head.private,
    };
  }

  async *entries(): AsyncGenerator<PartInfo> {
    for await (const ids of this.store.folder.batches()) {
      for (const id of ids) {
        const info = isEntryId(id) ? await this.describe(id) : undefined;
        if (info) yield info;
      }
    }
  }

  async copyFrom(partId: string, holder: Contact): Promise<boolean> {
    const { fills, remote, tiers } = this.core;
    await fills.table.get(partId)?.done;
    if (this.has(partId) || fills.table.has(partId)) return this.has(partId);
    if (this.store.health.fault !== undefined || tiers.whenOffering()) return false;
    try {
      const fill = fills.start(partId, '', true, () => remote.copy(holder, partId));
      (await fill.lead())?.close();
      await fill.done;
      this.core.replicas.set(partId, true);
    } catch {
      return false;
    }
    return this.has(partId);
  }

  release(partId: string): boolean {
    const { inventory } = this.store;
    if (!inventory.has(partId) || inventory.isProtected(partId)) return false;
    if (!this.core.replicas.delete(partId) && inventory.placement.deserves(partId)) return false;
    this.core.tiers.drop(partId);
    return true;
  }

  protect(partId: string, isProtected: boolean): void {
    this.store.inventory.protect(partId, isProtected);
  }

  get purges(): PurgeRules {
    return this.core.tiers.purges;
  }

  async purge({ urls, prefix }: Pick<Purge, 'urls' | 'prefix'>): Promise<number> {
    const { tiers, fills } = this.core;
    const plain = urls.map(plainSpelling);
    const matches = (url: string): boolean =>
      plain.some((each) =>
        prefix ? plainSpelling(url).startsWith(each) : plainSpelling(url) === each,
      );
    const ban = (url: string): boolean => matches(url);
    const purged = new Set<string>();
    const dropIfMatched = (id: string, meta: Meta | undefined): void => {
      if (!meta || !matches(meta.head.url)) return;
      tiers.drop(id);
      if (isEntryId(id)) purged.add(id);
    };
    tiers.bans.add(ban);
    try {
      for (const fill of fills.table.values()) if (matches(fill.url)) fill.discard();
      for (const [id, part] of [...tiers.ram.entries()]) dropIfMatched(id, part);
      await this.store.scanned();
      for await (const ids of this.store.folder.batches()) {
        await Promise.all(ids.map(async (id) => dropIfMatched(id, await this.metaOnDisk(id))));
      }
      await this.store.inventory.idle();
    } finally {
      tiers.bans.delete(ban);
    }
    return purged.size;
  }

  setOffering(offering: boolean): void {
    this.core.tiers.setOffering(offering);
  }

  setReservedBytes(bytes: number): void {
    this.store.setReservedBytes(bytes);
  }

  setStrictness(strictness: number): void {
    this.store.inventory.placement.setStrictness(strictness);
  }

  stats(): StoreStats {
    const { inventory, capacityBytes, writtenBytes, health } = this.store;
    return {
      items: inventory.entries,
      parts: inventory.parts,
      bytes: inventory.placement.usedBytes,
      capacityBytes,
      ramBytes: this.core.tiers.ram.calculatedSize,
      writtenBytes,
      fault: health.fault,
    };
  }

  private async metaOnDisk(id: string): Promise<Meta | undefined> {
    const stored = await this.store.read(id);
    stored?.close();
    const meta = v.safeParse(metaSchema, stored?.meta);
    return meta.success ? meta.output : undefined;
  }
}
