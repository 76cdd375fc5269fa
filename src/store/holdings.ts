import * as v from 'valibot';
import type { Disk } from './disk/disk.ts';
import { ageSecondsOf, type Meta, metaSchema } from './head.ts';
import { isEntryId } from './part-id.ts';
import type { Purge, PurgeRules } from './purge-rules.ts';
import type { Store } from './store.ts';
import type { Holdings, PartInfo, StoreStats } from './types.ts';

/** The store as those who manage or report it see it. */
export class StoreHoldings implements Holdings {
  readonly purges: PurgeRules;
  private readonly disk: Disk;

  constructor(private readonly store: Store) {
    this.purges = store.purges;
    this.disk = store.disk;
  }

  get revision(): number {
    return this.disk.inventory.revision;
  }

  has(partId: string): boolean {
    return this.store.mayHave(partId) && this.store.isOnDisk(partId);
  }

  ids(): Iterable<string> {
    return this.disk.inventory.ids();
  }

  async describe(partId: string): Promise<PartInfo | undefined> {
    const { store } = this;
    const meta = store.ram.peek(partId) ?? (await this.metaOnDisk(partId));
    if (!meta || !store.mayHave(partId) || this.purges.outlaws(meta.head)) return undefined;
    const { head, segment } = meta;
    return {
      id: partId,
      url: head.url,
      segment,
      length: head.length,
      diskBytes: this.disk.inventory.placement.sizeOf(partId) ?? 0,
      ageSeconds: ageSecondsOf(head, store.clock.now()),
      private: head.private,
    };
  }

  async *entries(): AsyncGenerator<PartInfo> {
    for (const id of this.ids()) {
      const info = isEntryId(id) ? await this.describe(id) : undefined;
      if (info) yield info;
    }
  }

  protect(partId: string, isProtected: boolean): void {
    this.disk.inventory.protect(partId, isProtected);
  }

  onPinOutdated(listener: (entryId: string) => void): void {
    this.store.pinListeners.push(listener);
  }

  async purge(_target: Pick<Purge, 'urls' | 'prefix'>): Promise<number> {
    const { ram } = this.store;
    const outlawed = new Set<string>();
    for (const [id, { head }] of ram.entries()) if (this.purges.outlaws(head)) outlawed.add(id);
    for (const id of outlawed) ram.delete(id);
    await this.disk.scanned();
    for (const id of [...this.ids()]) {
      const meta = await this.metaOnDisk(id);
      if (meta && this.purges.outlaws(meta.head)) this.disk.inventory.drop(id), outlawed.add(id);
    }
    await this.disk.inventory.idle();
    return [...outlawed].filter(isEntryId).length;
  }

  setCaughtUp(isCaughtUp: boolean): void {
    this.store.setCaughtUp(isCaughtUp);
  }

  whenCaughtUp(): Promise<void> | undefined {
    return this.store.whenCaughtUp();
  }

  setReservedBytes(bytes: number): void {
    this.disk.setReservedBytes(bytes);
  }

  setStrictness(strictness: number): void {
    this.disk.inventory.placement.setStrictness(strictness);
  }

  stats(): StoreStats {
    const { inventory, capacityBytes, writtenBytes, health } = this.disk;
    return {
      items: inventory.entries,
      parts: inventory.parts,
      bytes: inventory.placement.usedBytes,
      capacityBytes,
      ramBytes: this.store.ram.calculatedSize,
      writtenBytes,
      fault: health.fault,
    };
  }

  private async metaOnDisk(id: string): Promise<Meta | undefined> {
    const stored = await this.disk.read(id);
    stored?.close();
    const meta = v.safeParse(metaSchema, stored?.meta);
    return meta.success ? meta.output : undefined;
  }
}
