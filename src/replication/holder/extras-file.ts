import { join } from 'node:path';
import * as v from 'valibot';
import { StateFile } from '../../base/files/state-file.ts';
import type { Log } from '../../base/log.ts';
import { REPLICA_EXTRA_PARTS, REPLICA_LEDGER_DELAY_MS } from '../limits.ts';
import { contact, partId } from '../wire.ts';
import type { MadeCopy } from './extras.ts';

const FORMAT = { field: 'v', version: 1 };
const fileSchema = v.object({
  copies: v.array(
    v.object({ item: partId, size: v.pipe(v.number(), v.finite()), source: contact }),
  ),
});

/**
 * Remembers over a restart which copies replication made, so that they are still released. Losing
 * the file loses nothing else: placement evicts a copy that nobody asks for.
 */
export class ExtrasFile {
  private readonly file: StateFile<v.InferOutput<typeof fileSchema>>;
  private loaded: Promise<void> | undefined;
  private written = '';
  private timer: NodeJS.Timeout | undefined;
  private stopped = false;

  constructor(
    dataDir: string,
    private readonly copies: () => MadeCopy[],
    log: Log,
  ) {
    this.file = new StateFile(join(dataDir, 'replicas.cbor'), fileSchema, log, FORMAT);
  }

  /** Never rejects. */
  load(found: (copy: MadeCopy) => void): Promise<void> {
    this.loaded = this.file.load().then((state) => {
      const copies = state?.copies.slice(0, REPLICA_EXTRA_PARTS) ?? [];
      this.written = itemsOf(copies);
      for (const copy of copies) found(copy);
    });
    return this.loaded;
  }

  saveSoon(): void {
    if (this.timer || this.stopped || itemsOf(this.copies()) === this.written) return;
    this.timer = setTimeout(() => this.save(), REPLICA_LEDGER_DELAY_MS).unref();
  }

  async stop(): Promise<void> {
    this.stopped = true;
    await this.save();
    await this.file.idle();
  }

  private async save(): Promise<void> {
    clearTimeout(this.timer);
    this.timer = undefined;
    await this.loaded;
    const copies = this.copies();
    if (itemsOf(copies) === this.written) return;
    this.written = itemsOf(copies);
    await this.file.trySave(copies.length > 0 ? { copies } : undefined);
  }
}

function itemsOf(copies: MadeCopy[]): string {
  return copies.map(({ item }) => item).join();
}
