import { LRUCache } from 'lru-cache';
import type { Placement } from '../../placement/index.ts';
import { RECENT_COMMITS } from '../limits.ts';
import { isEntryId } from '../part-id.ts';
import { Eraser } from './eraser.ts';
import type { StoreFolder } from './folder.ts';
import { Turns } from './turns.ts';

/** The space set aside for one draft. */
export interface Reservation {
  readonly id: string;
  bytes: number;
  writtenBytes: number;
  /** It may be written on, for those who read along, but will not be kept. */
  isCancelled: boolean;
}

/** A part with drafts. Placement holds it at the sum of these sizes, and does not evict it. */
interface Drafting {
  /** Of the version on the disk, if there is one. */
  keptBytes: number | undefined;
  reservations: Set<Reservation>;
}

/** Which parts are on the disk or on their way there. Keeps placement and the files in step. */
export class Inventory {
  /** Grows whenever a part comes, goes or is replaced. */
  revision = 0;
  parts = 0;
  entries = 0;
  capacityBytes = Infinity;
  readonly eraser: Eraser;
  private readonly drafting = new Map<string, Drafting>();
  private readonly protectedIds = new Set<string>();
  private readonly turns = new Turns();
  private readonly writtenAt = new LRUCache<string, number>({ max: RECENT_COMMITS });

  constructor(
    readonly placement: Placement,
    folder: StoreFolder,
    onFault: (error: unknown) => void,
  ) {
    this.eraser = new Eraser(folder, this.turns, onFault);
    for (const id of placement.ids()) this.tally(id, 1);
  }

  /** What the files take now, as opposed to what is set aside. */
  get bytesOnDisk(): number {
    let bytes = this.placement.usedBytes;
    for (const { reservations } of this.drafting.values()) {
      for (const each of reservations) bytes -= each.bytes - each.writtenBytes;
    }
    return bytes;
  }

  has(id: string): boolean {
    return this.sizeOf(id) !== undefined;
  }

  sizeOf(id: string): number | undefined {
    const drafting = this.drafting.get(id);
    return drafting ? drafting.keptBytes : this.placement.sizeOf(id);
  }

  *ids(): Generator<string> {
    for (const id of this.placement.ids()) if (!this.drafting.has(id) || this.has(id)) yield id;
  }

  wasWrittenSince(id: string, revision: number): boolean {
    return (this.writtenAt.peek(id) ?? 0) > revision;
  }

  isProtected(id: string): boolean {
    return this.protectedIds.has(id);
  }

  protect(id: string, isProtected: boolean): void {
    if (isProtected) this.protectedIds.add(id);
    else this.protectedIds.delete(id);
    if (this.has(id) && !this.drafting.has(id)) this.placement.protect(id, isProtected);
  }

  /** Sets space aside for a part, beside any earlier version. Undefined if declined. */
  reserve(id: string, bytes: number, force: boolean): Reservation | undefined {
    const drafting = this.drafting.get(id) ?? {
      keptBytes: this.sizeOf(id),
      reservations: new Set<Reservation>(),
    };
    if ([...drafting.reservations].some((other) => !other.isCancelled)) return undefined;
    const total = (this.placement.sizeOf(id) ?? 0) + bytes;
    if (!this.admit(id, total, force || this.has(id))) return undefined;
    const reservation = { id, bytes, writtenBytes: 0, isCancelled: false };
    drafting.reservations.add(reservation);
    this.drafting.set(id, drafting);
    this.placement.protect(id, true);
    return reservation;
  }

  /** False if it cannot have that much. */
  extend(reservation: Reservation, bytes: number): boolean {
    const { id } = reservation;
    const growth = bytes - reservation.bytes;
    if (growth <= 0) return true;
    if (!this.drafting.get(id)?.reservations.has(reservation)) return false;
    if (!this.admit(id, (this.placement.sizeOf(id) ?? 0) + growth, true)) return false;
    reservation.bytes = bytes;
    return true;
  }

  /** The draft's file has taken the part's place. False if it was cancelled on its way there. */
  commit(reservation: Reservation, diskBytes: number): boolean {
    const { id } = reservation;
    const drafting = this.drafting.get(id);
    if (!drafting || reservation.isCancelled) {
      this.discard(id, true);
      return false;
    }
    this.eraser.forget(id);
    this.tally(id, drafting.keptBytes === undefined ? 1 : 0);
    this.writtenAt.set(id, this.revision);
    drafting.keptBytes = diskBytes;
    this.release(reservation);
    return true;
  }

  release(reservation: Reservation): void {
    const drafting = this.drafting.get(reservation.id);
    if (drafting?.reservations.delete(reservation)) this.account(reservation.id, drafting);
  }

  /** Notes the real size of a part's file. Any excess is evicted at the next admission. */
  resize(id: string, diskBytes: number): void {
    if ((this.sizeOf(id) ?? diskBytes) !== diskBytes) this.setKeptBytes(id, diskBytes);
  }

  /** Takes in a file that the index did not list. False if it is listed, or not to be kept. */
  adopt(id: string, diskBytes: number): boolean {
    if (this.has(id) || this.eraser.has(id)) return false;
    const isSpared = this.isProtected(id) || this.drafting.has(id);
    if (!isSpared && !this.admit(id, diskBytes, true)) {
      this.eraser.add(id);
      return false;
    }
    this.tally(id, 1);
    this.setKeptBytes(id, diskBytes);
    if (isSpared) this.setCapacity(this.capacityBytes);
    return true;
  }

  /** Deletes a part, and sees to it that no draft begun before now is kept. */
  drop(id: string, evenIfUnlisted = false): void {
    const reservations = this.drafting.get(id)?.reservations;
    for (const reservation of reservations ?? []) reservation.isCancelled = true;
    this.discard(id, evenIfUnlisted || reservations !== undefined);
  }

  /** Deletes the version on the disk, and lets its successor come. */
  discard(id: string, evenIfUnlisted = false): void {
    if (this.has(id)) {
      this.setKeptBytes(id, undefined);
      this.deleteFile(id);
    } else if (evenIfUnlisted) this.eraser.add(id);
  }

  setCapacity(bytes: number): void {
    this.capacityBytes = bytes;
    for (const victim of this.placement.setCapacity(bytes)) this.deleteFile(victim);
  }

  inTurn<Result>(id: string, change: () => Promise<Result>): Promise<Result> {
    return this.turns.run(id, change);
  }

  /** Whether something is being done to the part's file. */
  isBusy(id: string): boolean {
    return this.turns.has(id);
  }

  /** Waits for the commits and deletes begun so far. */
  async idle(): Promise<void> {
    await this.turns.idle();
    await this.eraser.idle();
  }

  private setKeptBytes(id: string, keptBytes: number | undefined): void {
    const drafting = this.drafting.get(id) ?? { keptBytes, reservations: new Set<Reservation>() };
    drafting.keptBytes = keptBytes;
    this.account(id, drafting);
  }

  private account(id: string, { keptBytes, reservations }: Drafting): void {
    const { placement } = this;
    const isDrafting = reservations.size > 0;
    if (!isDrafting) this.drafting.delete(id);
    if (!isDrafting && keptBytes === undefined) {
      placement.remove(id);
      placement.protect(id, false);
      return;
    }
    placement.hold(
      id,
      [...reservations].reduce((sum, { bytes }) => sum + bytes, keptBytes ?? 0),
    );
    placement.protect(id, isDrafting || this.isProtected(id));
  }

  private admit(id: string, diskBytes: number, force: boolean): boolean {
    const victims = this.placement.admit(id, diskBytes, force);
    for (const victim of victims ?? []) this.deleteFile(victim);
    return victims !== undefined;
  }

  private deleteFile(id: string): void {
    this.tally(id, -1);
    this.eraser.add(id);
  }

  private tally(id: string, change: 1 | 0 | -1): void {
    this.revision++;
    this.parts += change;
    if (isEntryId(id)) this.entries += change;
  }
}
