import { rename, rm } from 'node:fs/promises';
import pLimit from 'p-limit';
import { Column } from '../../placement/index.ts';
import type { StoreFolder } from '../disk/folder.ts';
import type { Inventory } from '../disk/inventory.ts';
import {
  CATALOGUE_FLUSH_MS,
  CATALOGUE_FLUSH_ROWS,
  CATALOGUE_PENDING_ROWS,
  CATALOGUE_SLACK_ROWS,
} from '../limits.ts';
import { FrameFile } from './frame-file.ts';
import type { Row } from './listing.ts';

/**
 * The newest row of each part, in the catalogue's file or on its way there. A deleted part needs no
 * record: a row counts only while the inventory lists its part.
 */
export class RowStore {
  isLoaded = false;
  private file: FrameFile;
  /** By slot: where the frame with the part's row starts, or 0. Past 4 GiB, rows are not found. */
  private positions = new Column(Uint32Array);
  private readonly pending = new Map<string, Row>();
  private readonly writing = pLimit(1);
  private slackRows = CATALOGUE_SLACK_ROWS;
  private timer: NodeJS.Timeout | undefined;

  constructor(
    private readonly folder: StoreFolder,
    private readonly inventory: Inventory,
    private readonly onFault: (error: unknown) => void,
  ) {
    this.file = new FrameFile(`${folder.root}/catalogue`);
  }

  /** Reads the file through, and resolves to its sound length. A later row overrides an earlier. */
  async load(onRow: (slot: number, urlHash: number) => void, signal: AbortSignal): Promise<number> {
    const { file } = this;
    file.end = file.rows = 0;
    for await (const frame of (await this.folder.lacks(file.path)) ? [] : file.frames()) {
      signal.throwIfAborted();
      for (let index = 0; index < frame.count; index++) {
        const id = frame.id(index);
        const slot = this.slotOf(id);
        if (slot === undefined || this.pending.has(id)) continue;
        this.positions.set(slot, frame.position);
        onRow(slot, frame.urlHash(index));
      }
      file.end = frame.end;
      file.rows += frame.count;
    }
    this.isLoaded = true;
    return file.end;
  }

  slotOf(id: string): number | undefined {
    return this.inventory.has(id) ? this.inventory.placement.slotOf(id) : undefined;
  }

  /** False if too many rows are waiting already. */
  put(row: Row): boolean {
    const { pending } = this;
    if (pending.size >= CATALOGUE_PENDING_ROWS && !pending.has(row.id)) return false;
    pending.set(row.id, row);
    if (pending.size % CATALOGUE_FLUSH_ROWS === 0) void this.flush();
    else this.timer ??= setTimeout(() => this.flush(), CATALOGUE_FLUSH_MS).unref();
    return true;
  }

  delete(id: string, slot: number): void {
    this.pending.delete(id);
    this.positions.set(slot, 0);
  }

  /** Undefined if there is none, or it cannot be read. */
  async get(id: string): Promise<Row | undefined> {
    const position = this.positions.get(this.slotOf(id) ?? 0);
    if (position === 0 || this.pending.has(id)) return this.pending.get(id);
    const frame = await this.file.frameAt(position).catch(() => undefined);
    return this.pending.get(id) ?? frame?.rowWithId(id);
  }

  /** The quick way to most rows. It leaves out those that move or cannot be read. */
  async *written(): AsyncGenerator<Row[]> {
    const { file, positions } = this;
    for await (const frame of file.frames()) {
      if (positions !== this.positions) return;
      const rows: Row[] = [];
      for (let index = 0; index < frame.count; index++) {
        const id = frame.id(index);
        const isNewest = positions.get(this.slotOf(id) ?? 0) === frame.position;
        if (isNewest && !this.pending.has(id)) rows.push(frame.row(index));
      }
      yield rows;
    }
  }

  /** Never rejects. */
  flush(): Promise<void> {
    clearTimeout(this.timer);
    this.timer = undefined;
    return this.writing(async () => {
      if (!this.isLoaded || this.pending.size === 0) return;
      const rows = [...this.pending.values()];
      const { end } = this.file;
      const places = await this.file.append(rows);
      if ((places[0] ?? 0) < end) this.positions = new Column(Uint32Array);
      this.place(rows, places, this.positions);
      for (const row of rows) if (this.pending.get(row.id) === row) this.pending.delete(row.id);
      if (this.file.rows > 2 * this.inventory.parts + this.slackRows) await this.compact();
    }).catch(this.onFault);
  }

  /** Vouches to the next start that the file has the newest row of every part that it names. */
  async seal(): Promise<void> {
    if (this.pending.size > 0 || this.file.end === 0) return;
    await this.file.sync();
    await this.folder.writeSeal(this.file.end);
  }

  private place(rows: Row[], places: number[], positions: Column): void {
    for (const [index, { id }] of rows.entries()) {
      const slot = this.slotOf(id);
      if (slot !== undefined) positions.set(slot, places[index] ?? 0);
    }
  }

  private async compact(): Promise<void> {
    const { path } = this.file;
    const next = new FrameFile(this.folder.newDraftPath());
    const positions = new Column(Uint32Array);
    const batch: Row[] = [];
    const write = async (rows: Row[]): Promise<void> =>
      this.place(rows, await next.append(rows), positions);
    try {
      for await (const rows of this.written()) {
        if (batch.push(...rows) >= CATALOGUE_FLUSH_ROWS) await write(batch.splice(0));
      }
      await write(batch);
      await rename(next.path, path);
    } catch {
      // On a disk too full for both files, the old one serves on.
      this.slackRows *= 2;
      return rm(next.path, { force: true });
    }
    this.slackRows = CATALOGUE_SLACK_ROWS;
    next.path = path;
    this.file = next;
    this.positions = positions;
  }
}
