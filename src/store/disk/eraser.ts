import { inParallel } from '../../base/async/parallel.ts';
import { STORE_SCAN_BATCH } from '../limits.ts';
import type { StoreFolder } from './folder.ts';
import type { Turns } from './turns.ts';

/** Deletes the files of parts that are no longer listed, and remembers each until it is gone. */
export class Eraser {
  private readonly waiting = new Set<string>();
  private readonly failed = new Map<string, unknown>();
  private running: Promise<void> | undefined;
  private pass: Promise<unknown> = Promise.resolve();

  constructor(
    private readonly folder: StoreFolder,
    private readonly turns: Turns,
    private readonly onFault: (error: unknown) => void,
  ) {}

  has(id: string): boolean {
    return this.waiting.has(id) || this.failed.has(id);
  }

  add(id: string): void {
    this.waiting.add(id);
    this.running ??= this.drain();
  }

  /** The file has been deleted, or a new version has taken its place. */
  forget(id: string): void {
    this.waiting.delete(id);
    this.failed.delete(id);
  }

  /** Waits for the deletes asked for so far, and not for a busy disk's later ones. */
  async idle(): Promise<void> {
    await this.pass;
    await this.pass;
  }

  /** Tries the failed deletes again too. Rejects if a file may be left. */
  async finish(): Promise<void> {
    await this.eraseAll([...this.failed.keys(), ...this.waiting]);
    for (const error of this.failed.values()) throw error;
  }

  private async drain(): Promise<void> {
    while (this.waiting.size > 0) {
      this.pass = this.eraseAll([...this.waiting]);
      await this.pass;
    }
    this.running = undefined;
  }

  private eraseAll(ids: string[]): Promise<unknown> {
    return inParallel(ids, STORE_SCAN_BATCH, (id) => this.turns.run(id, () => this.erase(id)));
  }

  private async erase(id: string): Promise<void> {
    if (!this.has(id)) return;
    try {
      await this.folder.erase(id);
      this.forget(id);
    } catch (error) {
      if (!this.failed.has(id)) this.onFault(error);
      this.waiting.delete(id);
      this.failed.set(id, error);
    }
  }
}
