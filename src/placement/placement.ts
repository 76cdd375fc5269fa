import { mix32 } from '../base/random.ts';
import { Demand } from './demand.ts';
import { NO_SLOT } from './id-index.ts';
import { PLACEMENT_SAMPLE_PARTS } from './limits.ts';
import { createLruPolicy } from './lru-policy.ts';
import { MfrPolicy } from './mfr-policy.ts';
import { FORCED, HELD, LATER_WINNER, PartTable, PROTECTED, SIZE_KNOWN } from './part-table.ts';
import { decodeSnapshot, encodeSnapshot, restoreParts } from './snapshot.ts';
import type { Placement, PlacementOptions, RankingPolicy } from './types.ts';
import { chooseVictims, type Victims } from './victims.ts';

/** A second copy of what a neighbouring group holds saves the uplink only if that one is lost. */
const NEARBY_COPY_WORTH = 0.25;

/** If the saved parts exceed the capacity, `setCapacity` or the next admission evicts the excess. */
export function createPlacement(options: PlacementOptions): Placement {
  return new DiskPlacement(options);
}

class DiskPlacement implements Placement {
  private readonly table: PartTable;
  private readonly demand: Demand;
  private readonly policy: RankingPolicy;
  private strictness = 0;
  /** Picks the sample. It stays after a yes from `wants`, so that `admit` sees the same victims. */
  private contests = 0;

  constructor(private readonly options: PlacementOptions) {
    const snapshot = options.saved && decodeSnapshot(options.saved);
    // The snapshot's bytes must not stay reachable.
    this.options = { ...options, saved: undefined };
    this.demand = new Demand(snapshot?.learning);
    this.table = new PartTable(options.capacityBytes, options.rateEntries, this.forget.bind(this));
    if (snapshot) restoreParts(snapshot, this.table, this.demand);
    this.policy =
      options.policy === 'top-k-lru'
        ? createLruPolicy(this.demand)
        : new MfrPolicy(this.table, this.demand, options.objective);
  }

  get usedBytes(): number {
    return this.table.usedBytes;
  }

  count(id: string): void {
    const { table } = this;
    const slot = this.slotFor(id);
    if (!table.has(slot, HELD)) {
      table.refresh(slot);
      table.mark(slot, LATER_WINNER, this.options.isFirstWinner?.(id) === false);
    }
    this.demand.count(slot, table.has(slot, LATER_WINNER));
    this.policy.noteRequest(slot);
  }

  wants(id: string, size?: number): boolean {
    const { table } = this;
    const slot = this.slotFor(id);
    if (size === undefined && !table.has(slot, SIZE_KNOWN)) {
      const room = table.capacityBytes - table.usedBytes + table.evictableBytes;
      return room > 0 && this.contest(id, slot, Math.min(room, table.typicalSize)) !== undefined;
    }
    if (size !== undefined && !table.has(slot, HELD)) this.setSize(slot, size);
    return this.contest(id, slot, size ?? table.sizeOf(slot)) !== undefined;
  }

  admit(id: string, size: number, force = false): string[] | undefined {
    const { table } = this;
    const slot = this.slotFor(id);
    if (!table.has(slot, HELD)) this.setSize(slot, size);
    const victims = force ? this.victimsFor(slot, size) : this.contest(id, slot, size);
    if (!victims) return undefined;
    this.hold(id, size, force);
    return this.evict(victims);
  }

  hold(id: string, size: number, isForced = true): void {
    const { table } = this;
    const slot = this.slotFor(id);
    this.setSize(slot, size);
    if (!table.has(slot, HELD)) table.mark(slot, FORCED, isForced);
    if (this.demand.requestsOf(slot) === 0) this.demand.presume(slot);
    table.mark(slot, HELD, true);
  }

  deserves(id: string): boolean {
    const { table } = this;
    const slot = table.index.find(id);
    if (!table.has(slot, HELD)) return false;
    if (!table.has(slot, FORCED)) return true;
    if (this.demand.requestsOf(slot) === 0) return false;
    // Evictions leave gaps, so a disk counts as full while it has no room for a second such part.
    const size = table.sizeOf(slot);
    const lacking = table.usedBytes + size - table.capacityBytes;
    if (lacking <= 0) return true;
    const rivals = this.chooseVictims(lacking, slot);
    return this.policy.outranks(slot, size, rivals.worth, this.discountOf(id));
  }

  remove(id: string): void {
    this.table.mark(this.table.index.find(id), HELD, false);
  }

  sizeOf(id: string): number | undefined {
    const slot = this.table.index.find(id);
    return this.table.has(slot, HELD) ? this.table.sizeOf(slot) : undefined;
  }

  *ids(): Iterable<string> {
    for (const slot of this.table.heldSlots()) yield this.table.index.idOf(slot);
  }

  slotOf(id: string): number | undefined {
    const slot = this.table.index.find(id);
    return this.table.has(slot, HELD) ? slot : undefined;
  }

  idAt(slot: number): string | undefined {
    return this.table.has(slot, HELD) ? this.table.index.idOf(slot) : undefined;
  }

  slots(): Iterable<number> {
    return this.table.heldSlots();
  }

  protect(id: string, isProtected: boolean): void {
    const slot = isProtected ? this.slotFor(id) : this.table.index.find(id);
    this.table.mark(slot, PROTECTED, isProtected);
  }

  setCapacity(bytes: number): string[] {
    this.table.capacityBytes = bytes;
    return this.evict(this.chooseVictims(this.table.usedBytes - bytes, NO_SLOT));
  }

  setStrictness(strictness: number): void {
    this.strictness = Math.max(0, strictness);
  }

  save(): Uint8Array {
    return encodeSnapshot(this.table, this.demand);
  }

  private slotFor(id: string): number {
    const known = this.table.index.find(id);
    if (known !== NO_SLOT) return known;
    const slot = this.table.index.add(id);
    this.table.enter(slot, Math.round(this.table.typicalSize), 0);
    return slot;
  }

  private forget(slot: number): void {
    this.demand.forget(slot);
    // A snapshot with more rates than the table takes is restored before there is a policy.
    this.policy?.forget(slot);
  }

  private setSize(slot: number, size: number): void {
    if (!Number.isSafeInteger(size) || size < 0) throw new Error(`${size} is not a size in bytes`);
    this.policy.noteSize(slot, size);
    this.table.setSize(slot, size);
  }

  /** The victims, if the part outranks them. */
  private contest(id: string, slot: number, size: number): Victims | undefined {
    const grows = !this.table.has(slot, HELD) || size > this.table.sizeOf(slot);
    if (grows && this.strictness >= 1) return undefined;
    const victims = this.victimsFor(slot, size);
    if (!victims || victims.slots.length === 0 || !grows) return victims;
    const discount = (1 - this.strictness) * this.discountOf(id);
    if (this.policy.outranks(slot, size, victims.worth, discount)) return victims;
    this.contests++;
    return undefined;
  }

  /** Undefined if the part cannot fit beside the protected ones. */
  private victimsFor(slot: number, size: number): Victims | undefined {
    const { table } = this;
    const ownBytes = table.has(slot, HELD) ? table.sizeOf(slot) : 0;
    const lacking = table.usedBytes - ownBytes + size - table.capacityBytes;
    const freeable = table.evictableBytes - (table.isEvictable(slot) ? ownBytes : 0);
    return lacking > freeable ? undefined : this.chooseVictims(lacking, slot);
  }

  private chooseVictims(bytes: number, spared: number): Victims {
    if (bytes <= 0) return { slots: [], worth: 0 };
    // Asking about the neighbours is slow, so a large sample asks only for its first parts.
    const asked = this.options.heldNearby ? PLACEMENT_SAMPLE_PARTS : 0;
    return chooseVictims(this.table, {
      bytes,
      spared,
      start: mix32(this.contests) >>> 2,
      worthOf: (slot, nth) =>
        this.policy.worth(slot) * (nth < asked ? this.discountOf(this.table.index.idOf(slot)) : 1),
    });
  }

  private discountOf(id: string): number {
    return this.options.heldNearby?.(id) ? NEARBY_COPY_WORTH : 1;
  }

  private evict({ slots }: Victims): string[] {
    this.contests++;
    return slots.map((slot) => {
      const id = this.table.index.idOf(slot);
      this.table.mark(slot, HELD, false);
      return id;
    });
  }
}
