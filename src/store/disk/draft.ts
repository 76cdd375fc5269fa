import { BLOCK_BYTES } from '../limits.ts';
import type { Loan, ReadBuffers } from './file-body.ts';
import type { StoreFolder } from './folder.ts';
import type { DiskHealth } from './health.ts';
import type { Inventory } from './inventory.ts';
import type { DraftFile } from './part-file.ts';
import { diskBytesOfBody, diskBytesOfFile } from './part-format.ts';

export interface DraftSurroundings {
  folder: StoreFolder;
  inventory: Inventory;
  health: DiskHealth;
  buffers: ReadBuffers;
  writtenBytes: number;
}

/** A part on its way into the store, with its space set aside. */
export class Draft {
  private settled = false;

  constructor(
    private readonly id: string,
    private readonly draft: DraftFile,
    private readonly store: DraftSurroundings,
  ) {}

  async append(chunk: Buffer): Promise<void> {
    const { inventory } = this.store;
    const needed = diskBytesOfBody(this.draft.length + chunk.length);
    if (needed > (inventory.placement.sizeOf(this.id) ?? 0) && !inventory.resize(this.id, needed)) {
      throw new Error('the part has outgrown the disk');
    }
    await this.draft.append(chunk).catch((error: unknown) => {
      this.store.health.failed(error);
      throw error;
    });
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
    const { id, draft, store } = this;
    try {
      const fileBytes = await draft.finish(id, meta);
      store.writtenBytes += fileBytes - draft.length;
      if (!store.inventory.resize(id, diskBytesOfFile(fileBytes))) return this.abandon();
      await store.inventory.inTurn(id, () => store.folder.moveIn(draft.path, id));
      this.settled = true;
      store.inventory.settle(id, true);
    } catch (error) {
      store.health.failed(error);
      this.abandon();
    }
  }

  /** Gives the space back. What was written stays readable until `release`. */
  abandon(): void {
    if (this.settled) return;
    this.settled = true;
    this.store.inventory.settle(this.id, false);
    void this.draft.remove();
  }

  release(): void {
    this.abandon();
    this.draft.file.close().catch(() => undefined);
  }
}
