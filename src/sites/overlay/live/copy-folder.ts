import { createReadStream } from 'node:fs';
import { type FileHandle, open, rm, statfs } from 'node:fs/promises';
import { join } from 'node:path';
import { TokenBucket } from '../../../base/async/token-bucket.ts';
import { type Body, bodyOfStream } from '../../../base/bytes/body.ts';
import { makeFolder } from '../../../base/files/folders.ts';
import { agrees, hashFor, verified } from '../../../cache/index.ts';
import { COPIES, COPY_DISK_RESERVE_BYTES, COPY_TURNOVERS_PER_DAY } from '../limits.ts';
import type { Copies, Opened } from '../types.ts';

const DAY_SECONDS = 86_400;
/** A stranger could make two files with one SHA-1. */
const STRONG_DIGEST = /^sha(256|512):[0-9a-f]+$/;

interface Copy {
  path: string;
  length: number;
}

/** The copies that a relay keeps for other sites. They last only while the agent runs. */
export class CopyFolder implements Copies {
  onChange: () => void = () => undefined;
  /** The least lately used first. */
  private readonly kept = new Map<string, Copy>();
  private readonly arriving = new Map<string, Copy>();
  private readonly writes: TokenBucket;
  private readonly emptied: Promise<unknown>;
  private made = 0;

  constructor(
    private readonly folder: string,
    private readonly budgetBytes: number,
  ) {
    // Spares an SD card, however hot friends make their items seem.
    this.writes = new TokenBucket(
      (COPY_TURNOVERS_PER_DAY * budgetBytes) / DAY_SECONDS,
      budgetBytes,
    );
    this.emptied = this.empty();
  }

  digests(): string[] {
    return [...this.kept.keys()];
  }

  async lengthOf(digest: string): Promise<number | undefined> {
    return this.kept.get(digest)?.length;
  }

  async open(digest: string, start: number): Promise<Opened | undefined> {
    const copy = this.kept.get(digest);
    if (!copy || start > copy.length) return undefined;
    const { length, path } = copy;
    this.kept.delete(digest);
    this.kept.set(digest, copy);
    const discard = (): void => this.discard(digest);
    const file = await open(path).catch(discard);
    if (!file) return undefined;
    const body = bodyOfStream(createReadStream(path, { fd: file, start }));
    // Better to break off than to be taken for a liar because of a bad disk.
    return {
      length,
      body: start > 0 ? body : verified(body, digest, { url: digest, length }, discard),
    };
  }

  keepPassing(digest: string, { length, body }: Opened): Body {
    const copy = this.reserve(digest, length);
    if (!copy) return body;
    const hash = hashFor(digest, length);
    const opening = this.create(copy).catch(() => undefined);
    let written = 0;
    let hasEnded = false;
    const end = async (isSound: boolean): Promise<void> => {
      if (hasEnded) return;
      hasEnded = true;
      await (await opening)?.close().catch(() => undefined);
      if (!isSound) await remove(copy.path);
      this.arriving.delete(digest);
      if (isSound) this.kept.set(digest, copy);
      if (isSound) this.onChange();
    };
    const write = async (chunk: Buffer): Promise<void> => {
      const file = await opening;
      if (!file) return end(false);
      hash.update(chunk);
      await file.writeFile(chunk);
      written += chunk.length;
      if (written >= length) await end(written === length && agrees(hash, digest));
    };
    return {
      async read() {
        const chunk = await body.read();
        // A disk that fails costs the copy, not the transfer.
        if (chunk && !hasEnded) await write(chunk).catch(() => end(false));
        return chunk;
      },
      close() {
        body.close();
        void end(false);
      },
    };
  }

  discard(digest: string): void {
    const copy = this.kept.get(digest);
    if (!copy) return;
    this.kept.delete(digest);
    void remove(copy.path);
    this.onChange();
  }

  empty(): Promise<void> {
    this.kept.clear();
    return remove(this.folder);
  }

  private reserve(digest: string, length: number): Copy | undefined {
    if (!STRONG_DIGEST.test(digest) || this.kept.has(digest) || this.arriving.has(digest))
      return undefined;
    const bytesOf = (copies: Map<string, Copy>): number =>
      [...copies.values()].reduce((sum, copy) => sum + copy.length, 0);
    const room = this.budgetBytes - bytesOf(this.arriving) - length;
    if (length === 0 || room < 0 || !this.writes.take(length, performance.now())) return undefined;
    for (const oldest of this.kept.keys()) {
      if (bytesOf(this.kept) <= room && this.kept.size < COPIES) break;
      this.discard(oldest);
    }
    const copy = { path: join(this.folder, `${this.made++}`), length };
    this.arriving.set(digest, copy);
    return copy;
  }

  private async create({ path, length }: Copy): Promise<FileHandle | undefined> {
    await this.emptied;
    await makeFolder(this.folder);
    const { bavail, bsize } = await statfs(this.folder);
    return bavail * bsize < length + COPY_DISK_RESERVE_BYTES ? undefined : open(path, 'wx', 0o600);
  }
}

const remove = (path: string): Promise<void> =>
  rm(path, { recursive: true, force: true }).catch(() => undefined);
