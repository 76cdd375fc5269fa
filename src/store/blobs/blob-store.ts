import { opendir, readdir, readFile, rmdir, stat, statfs, unlink } from 'node:fs/promises';
import { join } from 'node:path';
import { SingleFlight } from '../../base/async/single-flight.ts';
import { DigestMap } from '../../base/bytes/digest-map.ts';
import { countGarbage } from '../../base/bytes/garbage.ts';
import { sha256Hex, shortHash } from '../../base/bytes/sha256.ts';
import { codeOf, messageOf } from '../../base/errors.ts';
import { writeDurably } from '../../base/files/durable-file.ts';
import { makeFolder } from '../../base/files/folders.ts';
import type { Context } from '../../context.ts';
import type { Disk } from '../disk/disk.ts';
import {
  BLOB_BLOCK_BYTES,
  BLOB_RESCAN_ABOVE,
  BLOB_RESCAN_MS_EACH,
  STORE_SCAN_BATCH,
  STORE_SCAN_NAMES,
} from '../limits.ts';
import { type Blob, BlobList } from './blob-list.ts';
import { collectionsFolder } from './folder.ts';

/** A blob is named by its SHA-256, and perhaps a suffix. */
const BLOB_NAME = /^[0-9a-f]{64}(\.[a-z]+)?$/;
/** These say nothing about the file. */
const PASSING_ERRORS = ['EMFILE', 'ENFILE', 'ENOMEM'];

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
  private readonly spaces = new Map<string, BlobList>();
  private readonly doomed = new Map<string, BlobList>();
  private readonly writes = new SingleFlight<void>();
  private writesUnderWay = 0;
  private bytesBeside = 0;
  private listings = 0;
  /** Writes and listings wait for these, so that a late delete cannot undo them. */
  private removals: Promise<void> = Promise.resolve();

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

  in(space: string): BlobList {
    return this.spaces.get(space) ?? new BlobList();
  }

  has(space: string, name: string): boolean {
    const blob = this.in(space).get(name);
    return blob !== undefined && blob.failedAt === undefined;
  }

  /** What the real disk could take if every cached part gave way. Nothing while it cannot be written. */
  async diskRoom(): Promise<number> {
    if (this.disk.health.fault !== undefined) return 0;
    const volume = await statfs(this.context.config.data_dir).catch(() => undefined);
    if (!volume?.blocks) return Number.POSITIVE_INFINITY;
    return volume.bavail * volume.bsize + this.disk.inventory.placement.usedBytes;
  }

  /** Has cached items also make room for so many bytes of files that are no blobs. */
  reserveBeside(bytes: number): void {
    this.bytesBeside = bytes;
    this.account(0);
  }

  /** Undefined unless a sound copy can be read now. */
  async read(space: string, name: string): Promise<Buffer | undefined> {
    if (!this.in(space).has(name)) await this.adopt(space, name);
    const blob = this.in(space).get(name);
    this.in(space).note(name, { usedAt: performance.now() });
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
      countGarbage(content.length);
    });
  }

  /** Notes that a writer counts on it. True if a sound copy is here. */
  async stage(space: string, name: string): Promise<boolean> {
    this.in(space).note(name, { stagedAt: performance.now() });
    return this.in(space).has(name) && (await this.read(space, name)) !== undefined;
  }

  /**
   * Until `deadline`, looks again for what could not be read. With `alsoChanged`, re-reads too the
   * blobs that have changed on disk or were never read.
   */
  async recheck(space: string, alsoChanged: boolean, deadline: number): Promise<void> {
    await this.scanSpace(space);
    const listed = this.in(space);
    for (const [name, blob] of listed) {
      if (performance.now() > deadline) return;
      const isUnreadable = blob.failedAt !== undefined;
      if (!alsoChanged && !isUnreadable) continue;
      const found = await stat(join(this.folder, space, name)).catch(() => undefined);
      if (found && found.mtimeMs === blob.checkedMtimeMs && !isUnreadable) continue;
      if (!(await this.readChecked(space, name, blob))) continue;
      listed.note(name, { checkedMtimeMs: found?.mtimeMs });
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
  remove(space: string, name: string): Promise<void> {
    const doomed = this.doomed.get(space) ?? new BlobList();
    doomed.set(name, { listing: 0, diskBytes: 0, usedAt: 0 });
    this.list(space, name, undefined);
    // A whole collection may go at once, so the names wait in a list, and not in a promise each.
    if (!this.doomed.has(space))
      this.removals = this.removals.then(() => this.erase(space, doomed));
    this.doomed.set(space, doomed);
    return this.removals;
  }

  private async erase(space: string, doomed: BlobList): Promise<void> {
    const ignore = (): void => undefined;
    this.doomed.delete(space);
    for (const [name] of doomed) await unlink(join(this.folder, space, name)).catch(ignore);
    if (this.spaces.has(space) || this.writesUnderWay > 0) return;
    await rmdir(join(this.folder, space)).catch(ignore);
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
    const isListed = (): boolean => this.in(space).get(name)?.listing === blob.listing;
    let content: Buffer;
    try {
      content = await readFile(join(this.folder, space, name));
    } catch (error) {
      if (PASSING_ERRORS.includes(codeOf(error) ?? '')) throw error;
      if (!isListed() || !this.has(space, name)) return undefined;
      if (codeOf(error) === 'ENOENT') this.list(space, name, undefined);
      else this.in(space).note(name, { failedAt: performance.now() });
      this.context.log.debug(`cannot read a published file: ${messageOf(error)}`);
      this.onLoss(space);
      return undefined;
    }
    countGarbage(content.length);
    if (isListed()) this.in(space).note(name, { failedAt: undefined });
    if (name.startsWith(sha256Hex(content))) return content;
    if (!isListed()) return undefined;
    await this.remove(space, name);
    const reason = 'a published file on this disk failed its digest';
    this.context.events.emit({ type: 'damage', reason });
    this.onLoss(space);
    return undefined;
  }

  private async scanSpace(space: string): Promise<void> {
    const { size, scannedAt } = this.in(space);
    const isRecent = performance.now() - scannedAt < size * BLOB_RESCAN_MS_EACH;
    const isLarge = size > BLOB_RESCAN_ABOVE;
    if (isLarge && isRecent) return;
    const adopting: Promise<void>[] = [];
    const seen = new DigestMap<object>([]);
    try {
      const folder = await opendir(join(this.folder, space), { bufferSize: STORE_SCAN_NAMES });
      for await (const { name } of folder) {
        if (isLarge && BLOB_NAME.test(name) && !name.includes('.')) seen.set(name, {});
        if (name.endsWith('.tmp') && this.writesUnderWay === 0) await this.remove(space, name);
        else if (!this.in(space).has(name)) adopting.push(this.adopt(space, name));
        if (adopting.length === STORE_SCAN_BATCH) await Promise.all(adopting.splice(0));
      }
      this.in(space).scannedAt = performance.now();
      // In a folder this large, `recheck` may run out of time before it comes to those that are gone.
      for (const [name, blob] of isLarge ? this.in(space) : []) {
        if (!name.includes('.') && !seen.has(name)) await this.readChecked(space, name, blob);
      }
    } catch {
      // There is no such folder, or it is away.
    }
    await Promise.all(adopting);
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

  private list(space: string, name: string, blob: Omit<Blob, 'listing'> | undefined): void {
    const blobs = this.in(space);
    this.account((blob?.diskBytes ?? 0) - (blobs.get(name)?.diskBytes ?? 0));
    if (blob) blobs.set(name, { ...blob, listing: this.listings++ });
    else blobs.delete(name);
    if (blobs.size > 0) this.spaces.set(space, blobs);
    else this.spaces.delete(space);
  }

  private account(diskBytes: number): void {
    this.usedBytes += diskBytes;
    this.disk.setReservedBytes(this.usedBytes + this.bytesBeside);
  }
}
