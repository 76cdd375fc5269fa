// Parts that fit in memory, read or written with one system call between an open and a close.
// Nothing here judges a failure: the caller then takes the general way, which does.
import { close, closeSync, fstatSync, open, openSync, read, readSync, writevSync } from 'node:fs';
import { borrow, type Loan } from '../../base/bytes/loans.ts';
import { DISK_USUAL_READ_MS, DISK_USUAL_WRITE_MS, RAM_ITEM_MAX_BYTES } from '../limits.ts';
import type { DraftSurroundings } from './draft.ts';
import { stampOf } from './part-file.ts';
import {
  BlockSums,
  decodeTrailer,
  diskBytesOfBody,
  diskBytesOfFile,
  encodeTrailer,
  verifyBlocks,
} from './part-format.ts';
import { StallGuard } from './stall-guard.ts';

/** A part with every byte checked. `release` lets its buffer be used again, and may be left out. */
export interface WholePart {
  meta: unknown;
  bytes: Buffer;
  release(): void;
}

export class SmallFiles {
  readonly reads = new StallGuard(DISK_USUAL_READ_MS);
  readonly writes = new StallGuard(DISK_USUAL_WRITE_MS);

  constructor(private readonly store: DraftSurroundings) {}

  readNow(id: string): WholePart | undefined {
    const diskBytes = this.sizeIfSmall(id);
    if (diskBytes === undefined || this.store.inventory.isBusy(id)) return undefined;
    const began = performance.now();
    if (!this.reads.isQuick(began)) return undefined;
    const room = borrow(diskBytes);
    const fileBytes = readFileNow(this.store.folder.pathOf(id), room.buffer);
    this.reads.waited(began, performance.now());
    return this.check(id, room, fileBytes, diskBytes);
  }

  async read(id: string): Promise<WholePart | undefined> {
    const { inventory, folder } = this.store;
    const diskBytes = this.sizeIfSmall(id);
    if (diskBytes === undefined) return undefined;
    const room = borrow(diskBytes);
    const began = performance.now();
    const fileBytes = await inventory.inTurn(id, () => readFile(folder.pathOf(id), room.buffer));
    this.reads.answered(began, performance.now());
    return inventory.has(id) ? this.check(id, room, fileBytes, diskBytes) : undefined;
  }

  /**
   * Whether placement took the part; undefined if it must be drafted. A part with no earlier
   * version needs no rename: a file that is cut short fails its checksums.
   */
  writeNow(id: string, meta: unknown, body: Buffer, force: boolean): boolean | undefined {
    const { store } = this;
    const { inventory } = store;
    const isNew = !inventory.has(id) && !inventory.isBusy(id) && !inventory.eraser.has(id);
    const isSmall = body.length <= RAM_ITEM_MAX_BYTES;
    if (!isNew || !isSmall || inventory.isProtected(id)) return undefined;
    if (!this.writes.isQuick(performance.now())) return undefined;
    const reservation = inventory.reserve(id, diskBytesOfBody(body.length), force);
    if (!reservation) return false;
    try {
      const sums = new BlockSums();
      sums.add(body);
      const trailer = encodeTrailer({ id, length: body.length, checksums: sums.toBuffer(), meta });
      const diskBytes = diskBytesOfFile(body.length + trailer.length);
      if (!inventory.extend(reservation, diskBytes)) return false;
      const stamp = this.create(id, body, trailer);
      if (stamp === undefined) return undefined;
      store.writtenBytes += body.length + trailer.length;
      inventory.commit(reservation, diskBytes);
      store.catalogue.note(id, meta, stamp);
      return true;
    } finally {
      inventory.release(reservation);
    }
  }

  /** The new file's stamp. */
  private create(id: string, body: Buffer, trailer: Buffer): number | undefined {
    const began = performance.now();
    let file: number | undefined;
    try {
      file = openSync(this.store.folder.pathOf(id), 'wx', 0o600);
      try {
        const written = writevSync(file, [body, trailer]);
        if (written < body.length + trailer.length) throw new Error('the disk is full');
        return stampOf(fstatSync(file));
      } finally {
        closeSync(file);
      }
    } catch {
      if (file !== undefined) this.store.inventory.eraser.add(id);
      return undefined;
    } finally {
      this.writes.waited(began, performance.now());
    }
  }

  private sizeIfSmall(id: string): number | undefined {
    const diskBytes = this.store.inventory.sizeOf(id) ?? Infinity;
    return diskBytes <= diskBytesOfBody(RAM_ITEM_MAX_BYTES) ? diskBytes : undefined;
  }

  private check(
    id: string,
    { buffer: room, giveBack }: Loan,
    fileBytes: number,
    diskBytes: number,
  ): WholePart | undefined {
    if (diskBytesOfFile(fileBytes) !== diskBytes) return undefined;
    try {
      const { length, checksums, meta } = decodeTrailer(room.subarray(0, fileBytes), id, fileBytes);
      const bytes = room.subarray(0, length);
      verifyBlocks(bytes, 0, checksums);
      return { meta, bytes, release: giveBack };
    } catch {
      return undefined;
    }
  }
}

/** The number of bytes read, or 0. */
function readFileNow(path: string, into: Buffer): number {
  try {
    const file = openSync(path, 'r');
    try {
      return readSync(file, into, 0, into.length, 0);
    } finally {
      closeSync(file);
    }
  } catch {
    return 0;
  }
}

/** With callbacks, because a FileHandle costs more than the read. */
function readFile(path: string, into: Buffer): Promise<number> {
  return new Promise((resolve) => {
    open(path, 'r', (failure, file) => {
      if (failure) return resolve(0);
      read(file, into, 0, into.length, 0, (error, bytesRead) => {
        close(file, () => undefined);
        resolve(error ? 0 : bytesRead);
      });
    });
  });
}
