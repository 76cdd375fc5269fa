import { readFile, rm } from 'node:fs/promises';
import { join } from 'node:path';
import * as v from 'valibot';
import { decodeCbor, encodeCbor } from '../base/cbor.ts';
import { writeDurably } from '../base/durable-file.ts';
import { codeOf, messageOf } from '../base/errors.ts';
import type { Log } from '../base/log.ts';
import { REPLICA_EXTRA_PARTS, REPLICA_LEDGER_DELAY_MS } from '../limits.ts';
import type { MadeCopy } from './extras.ts';
import { contact, partId } from './wire.ts';

const LEDGER_VERSION = 1;
const versioned = v.object({ v: v.number() });
const ledgerSchema = v.object({
  copies: v.array(
    v.object({ item: partId, size: v.pipe(v.number(), v.finite()), source: contact }),
  ),
});

/**
 * Remembers over a restart which copies replication made, so that they are still released. Losing
 * the file loses nothing else: placement evicts a copy that nobody asks for.
 */
export class Ledger {
  private readonly path: string;
  /** Reads and writes, one after another. */
  private work: Promise<unknown> = Promise.resolve();
  private written = '';
  private timer: NodeJS.Timeout | undefined;
  private writable = true;

  constructor(
    dataDir: string,
    private readonly copies: () => MadeCopy[],
    private readonly log: Log,
  ) {
    this.path = join(dataDir, 'replicas.cbor');
  }

  /** Never rejects. */
  load(found: (copy: MadeCopy) => void): Promise<unknown> {
    this.work = this.read().then((copies) => {
      this.written = itemsOf(copies);
      for (const copy of copies) found(copy);
    });
    return this.work;
  }

  saveSoon(): void {
    if (this.timer || itemsOf(this.copies()) === this.written) return;
    this.timer = setTimeout(() => this.save(), REPLICA_LEDGER_DELAY_MS).unref();
  }

  async stop(): Promise<void> {
    await this.save();
    this.writable = false;
  }

  private async read(): Promise<MadeCopy[]> {
    try {
      const value = decodeCbor(await readFile(this.path));
      if (v.parse(versioned, value).v <= LEDGER_VERSION) {
        return v.parse(ledgerSchema, value).copies.slice(0, REPLICA_EXTRA_PARTS);
      }
      this.writable = false;
      this.log.warn(`${this.path} is from a newer mashcache, and is left as it is`);
    } catch (error) {
      if (codeOf(error) !== 'ENOENT') this.log.warn(`ignoring ${this.path}: ${messageOf(error)}`);
    }
    return [];
  }

  private save(): Promise<unknown> {
    clearTimeout(this.timer);
    this.timer = undefined;
    this.work = this.work
      .then(() => this.write())
      .catch((error) => this.log.debug(`cannot write ${this.path}: ${messageOf(error)}`));
    return this.work;
  }

  private async write(): Promise<void> {
    const copies = this.copies();
    if (!this.writable || itemsOf(copies) === this.written) return;
    if (copies.length === 0) await rm(this.path, { force: true });
    else await writeDurably(this.path, encodeCbor({ v: LEDGER_VERSION, copies }));
    this.written = itemsOf(copies);
  }
}

function itemsOf(copies: MadeCopy[]): string {
  return copies.map(({ item }) => item).join();
}
