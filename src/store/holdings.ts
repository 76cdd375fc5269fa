import type { Listing } from './catalogue/listing.ts';
import type { Disk } from './disk/disk.ts';
import { ageSecondsOf } from './head.ts';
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
    const hot = this.store.ram.peek(partId);
    const inRam = hot && { ...hot.head, id: partId, segment: hot.segment, diskBytes: 0 };
    const listing = (await this.disk.catalogue.describe(partId)) ?? inRam;
    return listing && this.infoOf(listing);
  }

  async *entries(): AsyncGenerator<PartInfo> {
    await this.store.whenCaughtUp();
    for await (const listing of this.disk.catalogue.all()) {
      const info = isEntryId(listing.id) ? this.infoOf(listing) : undefined;
      if (info) yield info;
    }
  }

  protect(partId: string, isProtected: boolean): void {
    this.disk.inventory.protect(partId, isProtected);
  }

  onPinOutdated(listener: (entryId: string) => void): void {
    this.store.pinListeners.push(listener);
  }

  async purge(target: Pick<Purge, 'urls' | 'prefix'>): Promise<number> {
    const { ram } = this.store;
    const outlawed = new Set<string>();
    for await (const listing of this.disk.catalogue.find(target)) {
      if (this.purges.outlaws(listing)) outlawed.add(listing.id);
    }
    await this.disk.remove(outlawed);
    for (const [id, { head }] of ram.entries()) if (this.purges.outlaws(head)) outlawed.add(id);
    for (const id of outlawed) ram.delete(id);
    return [...outlawed].filter(isEntryId).length;
  }

  setCaughtUp(isCaughtUp: boolean): void {
    this.store.setCaughtUp(isCaughtUp);
  }

  whenCaughtUp(): Promise<void> | undefined {
    return this.store.whenCaughtUp();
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

  private infoOf(listing: Listing): PartInfo | undefined {
    const { id, url, segment, length, diskBytes } = listing;
    if (!this.store.mayHave(id) || this.purges.outlaws(listing)) return undefined;
    const ageSeconds = ageSecondsOf(listing, this.store.clock.now());
    return { id, url, segment, length, diskBytes, ageSeconds, private: listing.private };
  }
}
