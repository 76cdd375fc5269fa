import { inParallel } from '../../base/async/parallel.ts';
import { plainSpelling } from '../../http/index.ts';
import { Column } from '../../placement/index.ts';
import type { StoreFolder } from '../disk/folder.ts';
import type { Inventory } from '../disk/inventory.ts';
import { CATALOGUE_READS, STORE_SCAN_BATCH } from '../limits.ts';
import { isEntryId } from '../part-id.ts';
import { type Listing, type Row, rowOf, urlHashOf } from './listing.ts';
import { RowStore } from './row-store.ts';

/** What the catalogue is rebuilt from. */
export interface PartFiles {
  /** Resolves once the inventory lists every file. */
  listed(): Promise<void>;
  stamp(id: string): Promise<number | undefined>;
  /** Undefined if the part is gone. Rejects if it cannot be read for now. */
  describe(id: string): Promise<{ meta: unknown; stamp: number } | undefined>;
  damaged(id: string, error: unknown): void;
}

/** Not even the part's URL is known. */
const UNKNOWN = 0;
/** Its URL is known, since an entry's id stands for one URL. The file may be newer than the row. */
const DOUBTFUL = 1;
const SURE = 2;

/** Says what the disk holds, without opening its files. It takes nine bytes of RAM a part. */
export class Catalogue {
  private readonly rows: RowStore;
  private readonly states = new Column(Uint8Array);
  private readonly urlHashes = new Column(Uint32Array);
  /** The length at which the file is known to be up to date. */
  private sealedBytes: number | undefined;
  /** Resolves when no part is unknown. */
  private completing: Promise<void> | undefined;
  private checking: Promise<void> = Promise.resolve();
  private readonly stopping = new AbortController();

  constructor(
    folder: StoreFolder,
    private readonly inventory: Inventory,
    private readonly files: PartFiles,
    onFault: (error: unknown) => void,
  ) {
    this.rows = new RowStore(folder, inventory, onFault);
  }

  /** Undefined if the part is not held, or nothing can be learnt of it for now. */
  async describe(id: string): Promise<Listing | undefined> {
    return this.listingOf(await this.current(id).catch(() => undefined));
  }

  /** Every part, once, in no order. Rejects if some may be missing. */
  async *all(): AsyncGenerator<Listing> {
    await this.complete();
    const done = new Column(Uint8Array);
    try {
      for await (const rows of this.rows.written()) {
        for (const row of rows) {
          const slot = this.rows.slotOf(row.id) ?? 0;
          const listing = this.states.get(slot) === SURE && !done.get(slot) && this.listingOf(row);
          if (!listing) continue;
          done.set(slot, 1);
          yield listing;
        }
      }
    } catch {
      // What the file fails to give is made up for below.
    }
    for (const slot of this.inventory.placement.slots()) {
      const listing = done.get(slot) ? undefined : await this.listingAt(slot);
      if (listing) yield listing;
    }
  }

  /** The entries and segments of these URLs, in any spelling. Rejects if some may be missing. */
  async *find({
    urls,
    prefix,
  }: {
    urls: readonly string[];
    prefix: boolean;
  }): AsyncGenerator<Listing> {
    const plain = urls.map(plainSpelling);
    const exact = new Set(plain);
    for await (const listing of prefix ? this.all() : this.withHashes(urls.map(urlHashOf))) {
      const url = plainSpelling(listing.url);
      if (prefix ? plain.some((start) => url.startsWith(start)) : exact.has(url)) yield listing;
    }
  }

  start(sealedBytes: number | undefined): void {
    this.sealedBytes = sealedBytes;
    this.catchUp();
  }

  /** Learns in the background whatever is not sure. */
  catchUp(): void {
    this.checking = Promise.all([this.checking, this.complete().catch(() => undefined)])
      .then(() => this.learn(DOUBTFUL))
      .catch(() => undefined);
  }

  /** The part's file has just been written. */
  note(id: string, meta: unknown, stamp: number): void {
    const row = rowOf(id, meta, stamp);
    if (row) this.keep(row);
    else this.doubt(id);
  }

  /** The part's file has come from nobody knows where. */
  doubt(id: string): void {
    const slot = this.rows.slotOf(id);
    if (slot === undefined) return;
    this.rows.delete(id, slot);
    this.states.set(slot, UNKNOWN);
    this.sealedBytes = undefined;
    if (this.rows.isLoaded) this.completing = undefined;
  }

  async stop(): Promise<void> {
    this.stopping.abort(new Error('the agent is stopping'));
    await this.checking;
    await this.rows.flush();
    const isSure =
      this.rows.isLoaded && this.idsIn(UNKNOWN).next().done && this.idsIn(DOUBTFUL).next().done;
    if (isSure) await this.rows.seal().catch(() => undefined);
  }

  private async complete(): Promise<void> {
    // A commit under way may be of just what is looked for.
    await Promise.all([this.files.listed(), this.inventory.idle()]);
    this.completing ??= this.rebuild().catch((error: unknown) => {
      this.completing = undefined;
      throw error;
    });
    await this.completing;
  }

  private async rebuild(): Promise<void> {
    if (!this.rows.isLoaded) await this.load();
    while (!this.idsIn(UNKNOWN).next().done) await this.learn(UNKNOWN);
  }

  private async load(): Promise<void> {
    const { states, urlHashes } = this;
    const bytes = await this.rows.load((slot, urlHash) => {
      states.set(slot, DOUBTFUL);
      urlHashes.set(slot, urlHash);
    }, this.stopping.signal);
    for (const slot of states.indexesOf(DOUBTFUL)) {
      if (bytes === this.sealedBytes) states.set(slot, SURE);
      // Items with one digest share their segments, so a newer file may name another URL.
      else if (!isEntryId(this.inventory.placement.idAt(slot) ?? '0')) states.set(slot, UNKNOWN);
    }
    await this.rows.flush();
  }

  /** Goes on past a file that cannot be read, and then rejects. */
  private async learn(state: number): Promise<void> {
    const failures: unknown[] = [];
    const learnOne = async (id: string): Promise<void> => {
      this.stopping.signal.throwIfAborted();
      await this.current(id).catch((error: unknown) => {
        failures[0] = error;
      });
    };
    const batch: string[] = [];
    for (const id of this.idsIn(state)) {
      if (batch.push(id) === STORE_SCAN_BATCH)
        await inParallel(batch.splice(0), CATALOGUE_READS, learnOne);
    }
    await inParallel(batch, CATALOGUE_READS, learnOne);
    if (failures.length > 0) throw failures[0];
  }

  private *idsIn(state: number): Generator<string> {
    const { placement } = this.inventory;
    for (const slot of placement.slots()) {
      const id = this.states.get(slot) === state ? placement.idAt(slot) : undefined;
      if (id !== undefined && this.inventory.has(id)) yield id;
    }
  }

  private async *withHashes(urlHashes: number[]): AsyncGenerator<Listing> {
    await this.complete();
    for (const urlHash of new Set(urlHashes)) {
      for (const slot of this.urlHashes.indexesOf(urlHash)) {
        const listing = await this.listingAt(slot);
        if (listing) yield listing;
      }
    }
  }

  private async listingAt(slot: number): Promise<Listing | undefined> {
    const id = this.inventory.placement.idAt(slot);
    return id === undefined ? undefined : this.listingOf(await this.current(id));
  }

  /** The part's row, read anew from its file only if it is missing or behind. */
  private current(id: string): Promise<Row | undefined> {
    return this.inventory.inTurn(id, async () => {
      const slot = this.rows.slotOf(id);
      if (slot === undefined) return undefined;
      const row = await this.rows.get(id);
      if (row && this.states.get(slot) === SURE) return row;
      if (row && row.stamp === (await this.files.stamp(id))) {
        this.trust(row);
        return row;
      }
      const file = await this.files.describe(id);
      const fresh = file && rowOf(id, file.meta, file.stamp);
      if (fresh) this.keep(fresh);
      else this.files.damaged(id, new Error('its head is malformed'));
      return fresh;
    });
  }

  private keep(row: Row): void {
    const slot = this.trust(row);
    if (slot === undefined || this.rows.put(row)) return;
    this.rows.delete(row.id, slot);
    this.states.set(slot, DOUBTFUL);
    this.sealedBytes = undefined;
  }

  private trust({ id, url }: Row): number | undefined {
    const slot = this.rows.slotOf(id);
    if (slot === undefined) return undefined;
    this.states.set(slot, SURE);
    this.urlHashes.set(slot, urlHashOf(url));
    return slot;
  }

  private listingOf(row: Row | undefined): Listing | undefined {
    const diskBytes = row && this.inventory.sizeOf(row.id);
    if (!row || diskBytes === undefined) return undefined;
    const { stamp: _stamp, ...fields } = row;
    return { ...fields, diskBytes };
  }
}
