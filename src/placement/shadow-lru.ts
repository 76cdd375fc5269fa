import { Column } from './column.ts';
import { NO_SLOT } from './id-index.ts';
import type { PartTable } from './part-table.ts';

/** What this disk would hold under plain LRU: a ring of slots, with `NO_SLOT` as its head. */
export class ShadowLru {
  private readonly older = new Column(Uint32Array);
  private readonly newer = new Column(Uint32Array);
  private readonly members = new Column(Uint8Array);
  private bytes = 0;

  constructor(private readonly table: PartTable) {}

  /** Returns whether LRU would have had the part. */
  request(slot: number): boolean {
    const wasHeld = this.remove(slot);
    if (this.table.sizeOf(slot) > this.table.capacityBytes) return false;
    const newest = this.older.get(NO_SLOT);
    this.join(newest, slot);
    this.join(slot, NO_SLOT);
    this.members.set(slot, 1);
    this.bytes += this.table.sizeOf(slot);
    while (this.bytes > this.table.capacityBytes && this.remove(this.newer.get(NO_SLOT)));
    return wasHeld;
  }

  /** Call before the table changes the size. */
  resize(slot: number, size: number): void {
    if (size > this.table.capacityBytes) this.remove(slot);
    else if (this.members.get(slot)) this.bytes += size - this.table.sizeOf(slot);
  }

  remove(slot: number): boolean {
    if (!this.members.get(slot)) return false;
    this.join(this.older.get(slot), this.newer.get(slot));
    this.members.set(slot, 0);
    this.bytes -= this.table.sizeOf(slot);
    return true;
  }

  private join(older: number, newer: number): void {
    this.newer.set(older, newer);
    this.older.set(newer, older);
  }
}
