import { randomUUID } from 'node:crypto';
import {
  mkdir,
  open,
  opendir,
  readdir,
  readFile,
  rename,
  rm,
  stat,
  unlink,
  writeFile,
} from 'node:fs/promises';
import { join } from 'node:path';
import { crc32 } from 'node:zlib';
import { freeLargeBuffer, largeBuffer } from '../../base/bytes/large-buffer.ts';
import { codeOf, UserError } from '../../base/errors.ts';
import { writeDurably } from '../../base/files/durable-file.ts';
import { DISK_READ_BYTES, STORE_SCAN_BATCH, STORE_SCAN_NAMES } from '../limits.ts';
import { readFully } from './file-body.ts';
import { STORE_VERSION } from './part-format.ts';

const PART_ID = /^[0-9a-f]{32}$/;
const SHARD = /^[0-9a-f]$/;

/** The layout of `cache/`: `version`, `index`, `catalogue`, `drafts/`, and parts by first digit. */
export class StoreFolder {
  readonly root: string;
  private device: number | undefined;
  private identity: string | undefined;

  constructor(private readonly dataDir: string) {
    this.root = join(dataDir, 'cache');
  }

  pathOf(id: string): string {
    return `${this.root}/${id[0]}/${id}`;
  }

  newDraftPath(): string {
    return `${this.root}/drafts/${randomUUID()}`;
  }

  async refuseNewerVersion(): Promise<void> {
    const version = await this.readVersion();
    if (version > STORE_VERSION) {
      throw new UserError(
        `${this.root} has format ${version}, and this mashcache reads up to ${STORE_VERSION}: upgrade it, or use another --data-dir`,
      );
    }
  }

  /** Makes nothing where an unplugged disk was mounted: that would fill the card. */
  async prepare(): Promise<void> {
    const { dev } = await stat(this.dataDir);
    if (dev !== (this.device ?? dev)) await this.provePresent();
    this.device = dev;
    await makeFolder(this.root);
    await makeFolder(`${this.root}/drafts`);
    if ((await this.readVersion()) !== STORE_VERSION) {
      await writeDurably(`${this.root}/version`, `${STORE_VERSION}\n`);
    }
    await this.wasSwapped();
  }

  /** Whether another folder has taken its place since the last look, as when a disk comes late. */
  async wasSwapped(): Promise<boolean> {
    const before = this.identity;
    const found = await stat(`${this.root}/version`).catch(() => undefined);
    if (found) this.identity = `${found.dev} ${found.ino}`;
    return this.identity !== before;
  }

  /** Rejects unless the folder is plainly there. Only then does a missing file mean anything. */
  async provePresent(): Promise<void> {
    await stat(`${this.root}/version`);
  }

  /** True only on proof. */
  async lacks(path: string): Promise<boolean> {
    const failure = await this.provePresent()
      .then(() => stat(path))
      .catch((error: NodeJS.ErrnoException) => error);
    return failure instanceof Error && failure.code === 'ENOENT' && failure.path === path;
  }

  /** Rejects if the file may still be there. */
  async erase(id: string): Promise<void> {
    await unlink(this.pathOf(id)).catch(async (error: unknown) => {
      if (!(await this.lacks(this.pathOf(id)))) throw error;
    });
  }

  /**
   * Notes that a catalogue of this length is up to date. The note lies among the drafts because
   * every release clears those when it starts, including those that know of no catalogue.
   */
  writeSeal(catalogueBytes: number): Promise<void> {
    return writeDurably(`${this.root}/drafts/seal`, `${catalogueBytes}\n`);
  }

  async takeSeal(): Promise<number | undefined> {
    const path = `${this.root}/drafts/seal`;
    return readFile(path, 'latin1')
      .then((text) => unlink(path).then(() => Number.parseInt(text, 10)))
      .catch(() => undefined);
  }

  async removeLeftovers(): Promise<void> {
    await rm(`${this.root}/drafts`, { recursive: true, force: true });
    for (const name of await readdir(this.root).catch(() => [])) {
      if (name.endsWith('.tmp')) await rm(`${this.root}/${name}`, { force: true });
    }
  }

  async proveWritable(): Promise<void> {
    await this.prepare();
    const path = this.newDraftPath();
    await writeFile(path, Buffer.alloc(DISK_READ_BYTES)).finally(() => rm(path, { force: true }));
  }

  async moveIn(draftPath: string, id: string): Promise<void> {
    await rename(draftPath, this.pathOf(id)).catch(async () => {
      await makeFolder(`${this.root}/${id[0]}`);
      await rename(draftPath, this.pathOf(id));
    });
  }

  /** The ids on disk, a batch at a time. Rejects if some cannot be listed. */
  async *batches(): AsyncGenerator<string[]> {
    for (const shard of await readdir(this.root)) {
      if (!SHARD.test(shard)) continue;
      // Not all names at once: the allocator would keep the memory that they took.
      const entries = await opendir(`${this.root}/${shard}`, { bufferSize: STORE_SCAN_NAMES });
      const ids: string[] = [];
      for await (const { name } of entries) {
        if (!PART_ID.test(name) || !name.startsWith(shard)) continue;
        if (ids.push(name) === STORE_SCAN_BATCH) yield ids.splice(0);
      }
      yield ids;
    }
  }

  /** `use` gets undefined if it is missing or damaged; a scan then rebuilds it. */
  async withIndex<Result>(use: (index: Buffer | undefined) => Result): Promise<Result> {
    const file = await readLargeFile(`${this.root}/index`).catch(() => Buffer.alloc(0));
    const index = file.subarray(0, Math.max(0, file.length - 4));
    const isSound = index.length > 0 && crc32(index) === file.readUInt32BE(index.length);
    try {
      return use(isSound ? index : undefined);
    } finally {
      freeLargeBuffer(file);
    }
  }

  async writeIndex(index: Uint8Array): Promise<void> {
    const checksum = Buffer.alloc(4);
    checksum.writeUInt32BE(crc32(index));
    await writeDurably(`${this.root}/index`, [index, checksum]).finally(() =>
      freeLargeBuffer(index),
    );
  }

  private async readVersion(): Promise<number> {
    return Number.parseInt(await readFile(`${this.root}/version`, 'latin1').catch(() => ''), 10);
  }
}

async function readLargeFile(path: string): Promise<Buffer> {
  const file = await open(path, 'r');
  try {
    const { size } = await file.stat();
    return await readFully(file, Buffer.from(largeBuffer(size).buffer, 0, size), 0);
  } finally {
    await file.close();
  }
}

async function makeFolder(path: string): Promise<void> {
  await mkdir(path, 0o700).catch((error: unknown) => {
    if (codeOf(error) !== 'EEXIST') throw error;
  });
}
