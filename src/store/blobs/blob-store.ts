import { readdir, readFile, rmdir, stat, statfs, unlink } from 'node:fs/promises';
import { join } from 'node:path';
import { SingleFlight } from '../../base/async/single-flight.ts';
import { garbageCounter } from '../../base/bytes/garbage.ts';
import { sha256Hex, shortHash } from '../../base/bytes/sha256.ts';
import { codeOf, messageOf } from '../../base/errors.ts';
import { writeDurably } from '../../base/files/durable-file.ts';
import { makeFolder } from '../../base/files/folders.ts';
import type { Context } from '../../context.ts';
import type { Disk } from '../disk/disk.ts';
import { BLOB_BLOCK_BYTES } from '../limits.ts';
import { collectionsFolder } from './folder.ts';

/** A blob is named by its SHA-256, and perhaps a suffix. */
const BLOB_NAME = /^[0-9a-f]{64}(\.[a-z]+)?$/;
/** These say nothing about the file. */
const PASSING_ERRORS = ['EMFILE', 'ENFILE', 'ENOMEM'];

export interface Blob {
  diskBytes: number;
  /** When it was last read or written, on the monotonic clock. */
  usedAt: number;
  /** When a writer last asked for it to be kept. Absent for one that was found on the disk. */
  stagedAt?: number;
  /** The file's modification time when it last matched its name. */
  checkedMtimeMs?: number;
  /** Its last read failed. The file stays, as the next may succeed. */
  isUnreadable?: boolean;
}

/** The folder for the blobs of one log key, whose name may be in any script. */
export const spaceOf = (key: string): string => shortHash(key);

export const diskBytesOf = (length: number): number =>
  Math.ceil(length / BLOB_BLOCK_BYTES) * BLOB_BLOCK_BYTES;

/**
 * The part of the store that has no origin: files named by their digest, for which cached items
 * make room. Every read is checked, and by itself it deletes only what fails that check.
 */
export class BlobStore {
  usedBytes = 0;
  /** Told when a blob turns out damaged, missing or unreadable. */
  onLoss: (space: string) => void = () => undefined;
  private readonly folder: string;
  private readonly spaces = new Map<string, Map<string, Blob>>();
  private readonly writes = new SingleFlight<void>();
  private readonly countGarbage = garbageCounter();
  private writesUnderWay = 0;
  /** Writes and listings wait for these, so that a late delete cannot undo them. */
  private removals: Promise<unknown> = Promise.resolve();

  constructor(
    private readonly context: Context,
    private readonly disk: Disk,
  ) {
    this.folder = join(collectionsFolder(context), 'blobs');
  }

  /** Takes in the files that are not listed, as at the start or when the folder has been away. */
  async scan(): Promise<void> {
    for (const space of await readdir(this.folder).catch(() => [])) await this.scanSpace(space);
  }

  spaceNames(): string[] {
    return [...this.spaces.keys()];
  }

  in(space: string): ReadonlyMap<string, Blob> {
    return this.spaces.get(space) ?? new Map();
  }

  names(space: string): string[] {
    return [...this.in(space).keys()];
  }

  has(space: string, name: string): boolean {
    const blob = this.in(space).get(name);
    return blob !== undefined && !blob.isUnreadable;
  }

  /** What the real disk could take if every cached part gave way. Nothing while it cannot be written. */
  async diskRoom(): Promise<number> {
    if (this.disk.health.fault !== undefined) return 0;
    const volume = await statfs(this.context.config.data_dir).catch(() => undefined);
    if (!volume?.blocks) return Number.POSITIVE_INFINITY;
    return volume.bavail * volume.bsize + this.disk.inventory.placement.usedBytes;
  }

  /** Undefined unless a sound copy can be read now. */
  async read(space: string, name: string): Promise<Buffer | undefined> {
    if (!this.in(space).has(name)) await this.adopt(space, name);
    const blob = this.in(space).get(name);
    if (blob) blob.usedAt = performance.now();
    return blob && this.readChecked(space, name, blob);
  }

  /** Writes it unless a sound copy is here. */
  write(space: string, name: string, content: Buffer): Promise<void> {
    return this.writes.run(`${space}/${name}`, async () => {
      if (await this.stage(space, name)) return;
      const diskBytes = diskBytesOf(content.length);
      this.writesUnderWay++;
      this.account(diskBytes);
      await this.removals;
      const { mtimeMs } = await this.writeFile(space, name, content).finally(() => {
        this.writesUnderWay--;
        this.account(-diskBytes);
      });
      const now = performance.now();
      this.list(space, name, { diskBytes, usedAt: now, stagedAt: now, checkedMtimeMs: mtimeMs });
      this.countGarbage(content.length);
    });
  }

  /** Notes that a writer counts on it. True if a sound copy is here. */
  async stage(space: string, name: string): Promise<boolean> {
    const blob = this.in(space).get(name);
    if (blob) blob.stagedAt = performance.now();
    return blob !== undefined && (await this.read(space, name)) !== undefined;
  }

  /**
   * Until `deadline`, looks again for what could not be read. With `alsoChanged`, re-reads too the
   * blobs that have changed on disk or were never read.
   */
  async recheck(space: string, alsoChanged: boolean, deadline: number): Promise<void> {
    await this.scanSpace(space);
    for (const [name, blob] of [...this.in(space)]) {
      if (performance.now() > deadline) return;
      if (!alsoChanged && !blob.isUnreadable) continue;
      const found = await stat(join(this.folder, space, name)).catch(() => undefined);
      if (found && found.mtimeMs === blob.checkedMtimeMs && !blob.isUnreadable) continue;
      if (await this.readChecked(space, name, blob)) blob.checkedMtimeMs = found?.mtimeMs;
    }
  }

  /** For the scrub: reads each blob in turn. */
  async *check(): AsyncGenerator<{ diskBytes: number; isSound: boolean }> {
    for (const [space, blobs] of this.spaces) {
      for (const [name, blob] of blobs) {
        const isSound = (await this.readChecked(space, name, blob)) !== undefined;
        yield { diskBytes: blob.diskBytes, isSound };
      }
    }
  }

  /** A file that cannot be deleted now is found again by the next scan. */
  async remove(space: string, name: string): Promise<void> {
    this.list(space, name, undefined);
    const ignore = (): void => undefined;
    this.removals = this.removals.then(async () => {
      await unlink(join(this.folder, space, name)).catch(ignore);
      if (this.spaces.has(space) || this.writesUnderWay > 0) return;
      await rmdir(join(this.folder, space)).catch(ignore);
    });
    await this.removals;
  }

  private async writeFile(
    space: string,
    name: string,
    content: Buffer,
  ): Promise<{ mtimeMs: number }> {
    const path = join(this.folder, space, name);
    for (;;) {
      try {
        // If the data folder's disk is unplugged, making the folder would fill the card.
        await stat(this.context.config.data_dir);
        await makeFolder(join(this.folder, space));
        await writeDurably(path, content);
        return await stat(path);
      } catch (error) {
        const code = codeOf(error) ?? '';
        if (code === 'ENOSPC' && (await this.disk.makeRoom(content.length))) continue;
        // A disk that a publish has filled is sound, and that publish gives the space back.
        if (code !== 'ENOSPC' && !PASSING_ERRORS.includes(code)) this.disk.health.failed(error);
        throw error;
      }
    }
  }

  private async readChecked(space: string, name: string, blob: Blob): Promise<Buffer | undefined> {
    const isListed = (): boolean => this.in(space).get(name) === blob;
    let content: Buffer;
    try {
      content = await readFile(join(this.folder, space, name));
    } catch (error) {
      if (PASSING_ERRORS.includes(codeOf(error) ?? '')) throw error;
      if (!isListed() || blob.isUnreadable) return undefined;
      if (codeOf(error) === 'ENOENT') this.list(space, name, undefined);
      else blob.isUnreadable = true;
      this.context.log.debug(`cannot read a published file: ${messageOf(error)}`);
      this.onLoss(space);
      return undefined;
    }
    this.countGarbage(content.length);
    blob.isUnreadable = false;
    if (name.startsWith(sha256Hex(content))) return content;
    if (!isListed()) return undefined;
    await this.remove(space, name);
    const reason = 'a published file on this disk failed its digest';
    this.context.events.emit({ type: 'damage', reason });
    this.onLoss(space);
    return undefined;
  }

  private async scanSpace(space: string): Promise<void> {
    for (const name of await readdir(join(this.folder, space)).catch(() => [])) {
      if (name.endsWith('.tmp') && this.writesUnderWay === 0) await this.remove(space, name);
      else if (!this.in(space).has(name)) await this.adopt(space, name);
    }
  }

  private async adopt(space: string, name: string): Promise<void> {
    if (!BLOB_NAME.test(name)) return;
    const removals = this.removals;
    await removals;
    const found = await stat(join(this.folder, space, name)).catch(() => undefined);
    if (removals !== this.removals) return this.adopt(space, name);
    if (!found || this.in(space).has(name)) return;
    this.list(space, name, { diskBytes: diskBytesOf(found.size), usedAt: performance.now() });
  }

  private list(space: string, name: string, blob: Blob | undefined): void {
    const blobs = this.spaces.get(space) ?? new Map<string, Blob>();
    this.account((blob?.diskBytes ?? 0) - (blobs.get(name)?.diskBytes ?? 0));
    if (blob) blobs.set(name, blob);
    else blobs.delete(name);
    if (blobs.size > 0) this.spaces.set(space, blobs);
    else this.spaces.delete(space);
  }

  private account(diskBytes: number): void {
    this.usedBytes += diskBytes;
    this.disk.setReservedBytes(this.usedBytes);
  }
}
