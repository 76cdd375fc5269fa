import { mkdir, readdir, readFile, rm, rmdir, stat } from 'node:fs/promises';
import { join } from 'node:path';
import { writeDurably } from '../../base/durable-file.ts';
import { codeOf } from '../../base/errors.ts';
import { sha256Hex, shortHash } from '../../base/sha256.ts';
import { SingleFlight } from '../../base/single-flight.ts';
import { BLOB_BLOCK_BYTES, BLOB_GRACE_MS } from '../limits.ts';

/** A blob is named by its SHA-256, and perhaps a suffix. */
const BLOB_NAME = /^[0-9a-f]{64}(\.[a-z]+)?$/;
/** These say nothing about the file. */
const PASSING_ERRORS = ['EMFILE', 'ENFILE', 'ENOMEM'];

interface Blob {
  diskBytes: number;
  /** The file's modification time when it last matched its name. */
  checkedMtimeMs?: number;
  /** `staged` until a log entry refers to it; then `live`; `retired` when none does any more. */
  state: 'staged' | 'live' | 'retired';
  usedAt: number;
}

export interface BlobStoreListener {
  onUsage(diskBytes: number): void;
  onDamage(space: string): void;
}

/** The folder for the blobs of one log key, whose name may be in any script. */
export const spaceOf = (key: string): string => shortHash(key);

export const diskBytesOf = (length: number): number =>
  Math.ceil(length / BLOB_BLOCK_BYTES) * BLOB_BLOCK_BYTES;

/** Files named by their digest, outside eviction. Every read is checked. */
export class BlobStore {
  usedBytes = 0;
  private readonly spaces = new Map<string, Map<string, Blob>>();
  private readonly writes = new SingleFlight<void>();

  constructor(
    private readonly folder: string,
    private readonly listener: BlobStoreListener,
  ) {}

  async load(): Promise<void> {
    for (const space of await readdir(this.folder).catch(() => [])) {
      for (const name of await readdir(join(this.folder, space)).catch(() => [])) {
        const path = join(this.folder, space, name);
        if (name.endsWith('.tmp')) await rm(path, { force: true }).catch(() => undefined);
        const found = BLOB_NAME.test(name) && (await stat(path).catch(() => undefined));
        if (found) this.add(space, name, found.size);
      }
    }
  }

  spaceNames(): string[] {
    return [...this.spaces.keys()];
  }

  names(space: string): string[] {
    return [...(this.spaces.get(space)?.keys() ?? [])];
  }

  has(space: string, name: string): boolean {
    return this.spaces.get(space)?.has(name) ?? false;
  }

  bytesIn(space: string, state: Blob['state']): number {
    let total = 0;
    for (const blob of this.spaces.get(space)?.values() ?? []) {
      if (blob.state === state) total += blob.diskBytes;
    }
    return total;
  }

  /** Undefined if it is absent. A damaged blob is deleted and reported, and is then absent. */
  async read(space: string, name: string): Promise<Buffer | undefined> {
    const blob = this.spaces.get(space)?.get(name);
    if (blob) blob.usedAt = performance.now();
    return blob && this.readChecked(space, name, blob);
  }

  /** Writes it unless a sound copy is here. Either way it is kept for an entry yet to come. */
  write(space: string, name: string, content: Buffer): Promise<void> {
    return this.writes.run(`${space}/${name}`, async () => {
      if (await this.stage(space, name)) return;
      await mkdir(join(this.folder, space), { recursive: true, mode: 0o700 });
      await writeDurably(join(this.folder, space, name), content);
      this.add(space, name, content.length);
    });
  }

  /** True if a sound copy is here. */
  async stage(space: string, name: string): Promise<boolean> {
    const blob = this.spaces.get(space)?.get(name);
    if (blob?.state === 'retired') blob.state = 'staged';
    return (await this.read(space, name)) !== undefined;
  }

  /** Re-reads the blobs that changed on disk or were never read, until `deadline`. */
  async checkChanged(space: string, deadline: number): Promise<void> {
    for (const [name, blob] of this.spaces.get(space) ?? []) {
      if (performance.now() > deadline) return;
      const found = await stat(join(this.folder, space, name)).catch(() => undefined);
      if (found && found.mtimeMs === blob.checkedMtimeMs) continue;
      if (await this.readChecked(space, name, blob)) blob.checkedMtimeMs = found?.mtimeMs;
    }
  }

  /**
   * Deletes what `isLive` does not name: a replaced blob when it has been unused for `graceMs`, and
   * a staged one when its publisher has gone quiet.
   */
  async sweep(space: string, isLive: (name: string) => boolean, graceMs: number): Promise<void> {
    const now = performance.now();
    const blobs = [...(this.spaces.get(space) ?? [])];
    let stagedAt = Number.NEGATIVE_INFINITY;
    for (const [name, blob] of blobs) {
      if (isLive(name)) blob.state = 'live';
      else if (blob.state === 'live') Object.assign(blob, { state: 'retired', usedAt: now });
      else if (blob.state === 'staged') stagedAt = Math.max(stagedAt, blob.usedAt);
    }
    for (const [name, { state, usedAt }] of blobs) {
      const isSpent = state === 'retired' && now - usedAt >= graceMs;
      const isAbandoned = state === 'staged' && now - stagedAt >= BLOB_GRACE_MS;
      if (isSpent || isAbandoned) await this.remove(space, name);
    }
  }

  async removeRetired(): Promise<void> {
    for (const [space, blobs] of this.spaces) {
      for (const [name, { state }] of blobs)
        if (state === 'retired') await this.remove(space, name);
    }
  }

  async remove(space: string, name: string): Promise<void> {
    const blobs = this.spaces.get(space);
    const blob = blobs?.get(name);
    if (!blobs || !blob) return;
    blobs.delete(name);
    this.account(-blob.diskBytes);
    await rm(join(this.folder, space, name), { force: true }).catch(() => undefined);
    if (blobs.size > 0) return;
    this.spaces.delete(space);
    await rmdir(join(this.folder, space)).catch(() => undefined);
  }

  private async readChecked(space: string, name: string, blob: Blob): Promise<Buffer | undefined> {
    const content = await readFile(join(this.folder, space, name)).catch((error: unknown) => {
      if (PASSING_ERRORS.includes(codeOf(error) ?? '')) throw error;
      return undefined;
    });
    if (content && name.startsWith(sha256Hex(content))) return content;
    if (this.spaces.get(space)?.get(name) !== blob) return undefined;
    await this.remove(space, name);
    this.listener.onDamage(space);
    return undefined;
  }

  private add(space: string, name: string, length: number): void {
    const blobs = this.spaces.get(space) ?? new Map<string, Blob>();
    this.spaces.set(space, blobs);
    const diskBytes = diskBytesOf(length);
    this.account(diskBytes - (blobs.get(name)?.diskBytes ?? 0));
    blobs.set(name, { diskBytes, state: 'staged', usedAt: performance.now() });
  }

  private account(diskBytes: number): void {
    this.usedBytes += diskBytes;
    this.listener.onUsage(this.usedBytes);
  }
}
