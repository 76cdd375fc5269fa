import { type FileHandle, open, readdir, rename, rm, stat, writeFile } from 'node:fs/promises';
import { join } from 'node:path';
import { LRUCache } from 'lru-cache';
import { countGarbage } from '../../base/bytes/garbage.ts';
import { makeFolder } from '../../base/files/folders.ts';
import { OPEN_FILES } from '../limits.ts';
import type { Copies } from './stock.ts';

const DRAFT = 'draft';
const ignore = (): void => undefined;

/**
 * This agent's copies of partitions, a file each. They are not synced to the disk: each block has a
 * checksum, and a damaged copy is fetched again.
 */
export class CopyFiles implements Copies {
  readonly lengths = new Map<string, number>();
  usedBytes = 0;
  private readonly handles = new LRUCache<string, Promise<FileHandle>>({
    max: OPEN_FILES,
    dispose: (handle) => void handle.then((file) => file.close()).catch(ignore),
  });

  /** `reserve` is told the bytes in use, so that the cache makes room. */
  constructor(
    private readonly folder: string,
    private readonly reserve: (bytes: number) => void,
  ) {}

  async scan(): Promise<void> {
    for (const name of await readdir(this.folder).catch(() => [])) {
      const found = await stat(join(this.folder, name)).catch(ignore);
      if (found && name !== DRAFT) this.account(name, found.size);
    }
  }

  async read(id: string, start: number, end: number): Promise<Buffer> {
    const opening = this.handles.get(id) ?? open(join(this.folder, id));
    this.handles.set(id, opening);
    const bytes = Buffer.allocUnsafe(end - start);
    countGarbage(bytes.length);
    const { bytesRead } = await (await opening).read(bytes, 0, bytes.length, start);
    return bytes.subarray(0, bytesRead);
  }

  /** One at a time. */
  async write(id: string, bytes: Buffer): Promise<void> {
    const draft = join(this.folder, DRAFT);
    this.reserve(this.usedBytes + bytes.length);
    try {
      await makeFolder(this.folder);
      await writeFile(draft, bytes, { mode: 0o600 });
      await rename(draft, join(this.folder, id));
      this.account(id, bytes.length);
    } catch (error) {
      await rm(draft, { force: true }).catch(ignore);
      this.reserve(this.usedBytes);
      throw error;
    } finally {
      countGarbage(2 * bytes.length);
    }
  }

  async remove(id: string): Promise<void> {
    this.handles.delete(id);
    this.account(id, undefined);
    await rm(join(this.folder, id), { force: true }).catch(ignore);
  }

  close(): void {
    this.handles.clear();
  }

  private account(id: string, length: number | undefined): void {
    this.usedBytes += (length ?? 0) - (this.lengths.get(id) ?? 0);
    if (length === undefined) this.lengths.delete(id);
    else this.lengths.set(id, length);
    this.reserve(this.usedBytes);
  }
}
