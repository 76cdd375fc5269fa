import { rm } from 'node:fs/promises';
import type { Placement } from '../../placement/index.ts';
import { isEntryId } from '../part-id.ts';
import type { StoreFolder } from './folder.ts';

/** Which parts are on the disk or on their way there. Keeps placement and the files in step. */
export class Inventory {
  /** Grows whenever the set of parts changes. */
  revision = 0;
  parts = 0;
  entries = 0;
  /** Parts whose space is set aside, and whose file is not there yet. */
  private readonly drafts = new Set<string>();
  private readonly protectedIds = new Set<string>();
  private readonly turns = new Map<string, Promise<unknown>>();

  constructor(
    readonly placement: Placement,
    private readonly folder: StoreFolder,
  ) {
    for (const id of placement.ids()) this.tally(id, 1);
  }

  has(id: string): boolean {
    return this.placement.sizeOf(id) !== undefined && !this.drafts.has(id);
  }

  *ids(): Generator<string> {
    for (const id of this.placement.ids()) if (!this.drafts.has(id)) yield id;
  }

  isProtected(id: string): boolean {
    return this.protectedIds.has(id);
  }

  protect(id: string, isProtected: boolean): void {
    if (isProtected) this.protectedIds.add(id);
    else this.protectedIds.delete(id);
    if (this.has(id)) this.placement.protect(id, isProtected);
  }

  /** Sets space aside for a part, in place of any earlier version. False if declined. */
  reserve(id: string, diskBytes: number, force: boolean): boolean {
    if (this.drafts.has(id)) return false;
    const replacing = this.has(id);
    if (!this.admit(id, diskBytes, force || replacing)) {
      this.drop(id);
      return false;
    }
    if (replacing) this.deleteFile(id);
    this.drafts.add(id);
    this.placement.protect(id, true);
    return true;
  }

  /** Ends a reservation, with the part on disk or not. */
  settle(id: string, isOnDisk: boolean): void {
    this.drafts.delete(id);
    this.placement.protect(id, isOnDisk && this.protectedIds.has(id));
    if (isOnDisk) this.tally(id, 1);
    else this.placement.remove(id);
  }

  /** False if the new size cannot fit. */
  resize(id: string, diskBytes: number): boolean {
    return this.placement.sizeOf(id) === diskBytes || this.admit(id, diskBytes, true);
  }

  /** Takes in a file that the index did not list. */
  adopt(id: string, diskBytes: number): void {
    if (this.placement.sizeOf(id) !== undefined || this.turns.has(id)) return;
    this.tally(id, 1);
    if (!this.admit(id, diskBytes, true)) this.deleteFile(id);
    else if (this.protectedIds.has(id)) this.placement.protect(id, true);
  }

  drop(id: string): void {
    if (!this.has(id)) return;
    this.placement.remove(id);
    this.deleteFile(id);
  }

  setCapacity(bytes: number): void {
    for (const victim of this.placement.setCapacity(bytes)) this.deleteFile(victim);
  }

  /** Runs changes to one file in order, so that a late delete cannot take a new version. */
  inTurn<Result>(id: string, change: () => Promise<Result>): Promise<Result> {
    const result = (this.turns.get(id) ?? Promise.resolve()).then(change);
    const done = (): void => {
      if (this.turns.get(id) === turn) this.turns.delete(id);
    };
    const turn: Promise<void> = result.then(done, done);
    this.turns.set(id, turn);
    return result;
  }

  async idle(): Promise<void> {
    await Promise.all(this.turns.values());
  }

  private admit(id: string, diskBytes: number, force: boolean): boolean {
    const victims = this.placement.admit(id, diskBytes, force);
    for (const victim of victims ?? []) this.deleteFile(victim);
    return victims !== undefined;
  }

  private deleteFile(id: string): void {
    this.tally(id, -1);
    // On a read-only disk the file stays, unlisted, until a scan finds it again.
    this.inTurn(id, () => rm(this.folder.pathOf(id), { force: true })).catch(() => undefined);
  }

  private tally(id: string, change: 1 | -1): void {
    this.revision++;
    this.parts += change;
    if (isEntryId(id)) this.entries += change;
  }
}
