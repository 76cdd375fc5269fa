import type { Loan } from '../../base/bytes/loans.ts';
import type { Catalogue } from '../catalogue/catalogue.ts';
import { BLOCK_BYTES } from '../limits.ts';
import type { ReadBuffers } from './file-body.ts';
import type { StoreFolder } from './folder.ts';
import type { DiskHealth } from './health.ts';
import type { Inventory, Reservation } from './inventory.ts';
import { type DraftFile, stampOf } from './part-file.ts';
import { diskBytesOfBody, diskBytesOfFile } from './part-format.ts';

export interface DraftSurroundings {
  folder: StoreFolder;
  inventory: Inventory;
  catalogue: Catalogue;
  health: DiskHealth;
  buffers: ReadBuffers;
  writtenBytes: number;
}

/** A part on its way into the store, with its space set aside. An earlier version stays meanwhile. */
export class Draft {
  /** Whether `commit` has put it in its place. */
  isStored = false;
  private state: 'open' | 'committing' | 'settled' = 'open';

  constructor(
    private readonly reservation: Reservation,
    private readonly draft: DraftFile,
    private readonly store: DraftSurroundings,
  ) {}

  async append(chunk: Buffer): Promise<void> {
    const { reservation } = this;
    const needed = diskBytesOfBody(this.draft.length + chunk.length);
    if (!this.store.inventory.extend(reservation, needed)) {
      throw new Error('the part has outgrown the disk');
    }
    await this.draft.append(chunk).catch((error: unknown) => {
      this.store.health.failed(error);
      throw error;
    });
    reservation.writtenBytes += chunk.length;
    this.store.writtenBytes += chunk.length;
  }

  async read(start: number, end: number): Promise<Loan> {
    const from = start - (start % BLOCK_BYTES);
    const { buffer, giveBack } = this.store.buffers.borrow(end - from);
    try {
      const blocks = await this.draft.readBlocks(from, buffer);
      return { buffer: blocks.subarray(start - from, end - from), giveBack };
    } catch (error) {
      giveBack();
      throw error;
    }
  }

  /** Never rejects: if the part cannot be stored, its readers can still finish. */
  async commit(meta: unknown): Promise<void> {
    if (this.state !== 'open') return;
    this.state = 'committing';
    const { inventory, health } = this.store;
    await inventory
      .inTurn(this.reservation.id, () => this.moveIn(meta))
      .catch((error: unknown) => health.failed(error));
    this.state = 'settled';
    if (!this.isStored) this.giveBack();
  }

  /** Gives the space back. What was written stays readable until `release`. */
  abandon(): void {
    if (this.state === 'committing') this.reservation.isCancelled = true;
    if (this.state !== 'open') return;
    this.state = 'settled';
    this.giveBack();
  }

  release(): void {
    this.abandon();
    const close = (): Promise<void> => this.draft.file.close().catch(() => undefined);
    if (this.state === 'committing') void this.store.inventory.inTurn(this.reservation.id, close);
    else void close();
  }

  private async moveIn(meta: unknown): Promise<void> {
    const { reservation, draft, store } = this;
    const { inventory } = store;
    const { id } = reservation;
    const fileBytes = await draft.finish(id, meta);
    store.writtenBytes += fileBytes - draft.length;
    // A rename can reach the card before the bytes do, and a power cut would then cost both versions.
    if (inventory.isProtected(id)) await draft.file.sync();
    const stamp = stampOf(await draft.file.stat());
    const diskBytes = diskBytesOfFile(fileBytes);
    if (reservation.isCancelled || !inventory.extend(reservation, diskBytes)) return;
    await store.folder.moveIn(draft.path, id);
    this.isStored = inventory.commit(reservation, diskBytes);
    if (this.isStored) store.catalogue.note(id, meta, stamp);
  }

  private giveBack(): void {
    this.store.inventory.release(this.reservation);
    void this.draft.remove();
  }
}
