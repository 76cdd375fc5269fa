import { LRUCache } from 'lru-cache';
import { Column } from './column.ts';
import { IdIndex } from './id-index.ts';

export const HELD = 1;
/** Held because the caller insisted, and not yet earned by requests. */
export const FORCED = 2;
/** Without it, the size is a guess. */
export const SIZE_KNOWN = 4;
/** Another member is asked for the part before this one. */
export const LATER_WINNER = 8;
export const PROTECTED = 16;

/** The typical size follows about this many of the latest parts. */
const TYPICAL_SIZE_PARTS = 4096;

/** Every part known here: held, protected, or only remembered for its request rate. */
export class PartTable {
  readonly index = new IdIndex();
  usedBytes = 0;
  evictableBytes = 0;
  evictableCount = 0;
  /** The mean size of recent parts, which stands in for a size not known yet. */
  typicalSize = 1;
  private sizesSeen = 0;
  private readonly sizes = new Column(Float64Array);
  private readonly flags = new Column(Uint8Array);
  /** The slots that may be evicted, densely, for sampling; and each slot's place among them. */
  private readonly evictable = new Column(Uint32Array);
  private readonly places = new Column(Uint32Array);
  private readonly remembered: LRUCache<number, true>;

  constructor(
    public capacityBytes: number,
    rateEntries: number,
    onForget: (slot: number) => void,
  ) {
    // `max` would allocate the whole table at once; `maxSize` lets it grow.
    this.remembered = new LRUCache({
      maxSize: Math.max(1, rateEntries),
      sizeCalculation: () => 1,
      dispose: (_value, slot, reason) => {
        if (reason !== 'evict') return;
        onForget(slot);
        this.flags.set(slot, 0);
        this.index.delete(slot);
      },
    });
  }

  /** Enters a slot fresh from the index. */
  enter(slot: number, size: number, flags: number): void {
    this.sizes.set(slot, size);
    this.flags.set(slot, flags);
    if (flags & SIZE_KNOWN) this.learnSize(size);
    this.list(slot);
  }

  has(slot: number, flag: number): boolean {
    return (this.flags.get(slot) & flag) !== 0;
  }

  flagsOf(slot: number): number {
    return this.flags.get(slot);
  }

  mark(slot: number, flag: number, isSet: boolean): void {
    if (this.has(slot, flag) === isSet) return;
    const moves = (flag & (HELD | PROTECTED)) !== 0;
    if (moves) this.unlist(slot);
    this.flags.set(slot, this.flags.get(slot) ^ flag);
    if (moves) this.list(slot);
  }

  sizeOf(slot: number): number {
    return this.sizes.get(slot);
  }

  setSize(slot: number, size: number): void {
    if (!this.has(slot, SIZE_KNOWN)) this.learnSize(size);
    this.mark(slot, SIZE_KNOWN, true);
    const growth = size - this.sizes.get(slot);
    this.sizes.set(slot, size);
    if (this.has(slot, HELD)) this.usedBytes += growth;
    if (this.isEvictable(slot)) this.evictableBytes += growth;
  }

  /** Keeps the rate of a part that is not held from being the next one forgotten. */
  refresh(slot: number): void {
    this.remembered.get(slot);
  }

  isEvictable(slot: number): boolean {
    return (this.flags.get(slot) & (HELD | PROTECTED)) === HELD;
  }

  evictableAt(place: number): number {
    return this.evictable.get(place % this.evictableCount);
  }

  /** Safe to use while the table changes. */
  *heldSlots(): Generator<number> {
    for (let slot = 1; slot < this.index.end; slot++) if (this.has(slot, HELD)) yield slot;
  }

  /** Longest unused first. */
  rememberedSlots(): Iterable<number> {
    return this.remembered.rkeys();
  }

  private learnSize(size: number): void {
    this.sizesSeen = Math.min(this.sizesSeen + 1, TYPICAL_SIZE_PARTS);
    this.typicalSize += (Math.max(1, size) - this.typicalSize) / this.sizesSeen;
  }

  private list(slot: number): void {
    if (this.has(slot, HELD)) this.usedBytes += this.sizeOf(slot);
    if (this.isEvictable(slot)) {
      this.evictableBytes += this.sizeOf(slot);
      this.places.set(slot, this.evictableCount);
      this.evictable.set(this.evictableCount++, slot);
    }
    if (!this.has(slot, HELD | PROTECTED)) this.remembered.set(slot, true);
  }

  private unlist(slot: number): void {
    if (this.has(slot, HELD)) this.usedBytes -= this.sizeOf(slot);
    if (this.isEvictable(slot)) {
      this.evictableBytes -= this.sizeOf(slot);
      const last = this.evictable.get(--this.evictableCount);
      this.evictable.set(this.places.get(slot), last);
      this.places.set(last, this.places.get(slot));
    }
    if (!this.has(slot, HELD | PROTECTED)) this.remembered.delete(slot);
  }
}
