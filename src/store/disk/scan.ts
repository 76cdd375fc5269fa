import { stat } from 'node:fs/promises';
import { Column } from '../../placement/index.ts';
import type { StoreFolder } from './folder.ts';
import type { Inventory } from './inventory.ts';
import { diskBytesOfFile } from './part-format.ts';

/** Brings the inventory in line with the files, as after a crash. */
export class Scan {
  running: Promise<void> | undefined;
  /** Whether the last scan saw every file. */
  isComplete = false;
  private stopped = false;

  constructor(
    private readonly folder: StoreFolder,
    private readonly inventory: Inventory,
    private readonly onAdopted: (id: string) => void,
  ) {}

  run(): Promise<void> {
    this.running ??= this.reconcile().finally(() => {
      this.running = undefined;
    });
    return this.running;
  }

  stop(): void {
    this.stopped = true;
  }

  /** Lists the part if its file is there. Rejects if there is no telling. */
  adopt(id: string): Promise<void> {
    const { folder, inventory } = this;
    return inventory.inTurn(id, async () => {
      const file = await stat(folder.pathOf(id)).catch(async (error: unknown) => {
        if (!(await folder.lacks(folder.pathOf(id)))) throw error;
      });
      const diskBytes = file?.isFile() && diskBytesOfFile(Math.max(1, file.size));
      if (diskBytes && inventory.adopt(id, diskBytes)) this.onAdopted(id);
    });
  }

  private async reconcile(): Promise<void> {
    const { folder, inventory } = this;
    const { placement } = inventory;
    this.isComplete = false;
    const seen = new Column(Uint8Array);
    for await (const ids of folder.batches()) {
      this.throwIfStopped();
      await Promise.all(ids.filter((id) => !inventory.has(id)).map((id) => this.adopt(id)));
      for (const id of ids) seen.set(placement.slotOf(id) ?? 0, 1);
    }
    for (const slot of placement.slots()) {
      const id = seen.get(slot) ? undefined : placement.idAt(slot);
      if (id === undefined) continue;
      this.throwIfStopped();
      await inventory.inTurn(id, async () => {
        if (await folder.lacks(folder.pathOf(id))) inventory.discard(id);
      });
    }
    await folder.provePresent();
    this.isComplete = true;
  }

  private throwIfStopped(): void {
    if (this.stopped) throw new Error('the agent is stopping');
  }
}
