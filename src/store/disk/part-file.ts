import { constants, type Stats } from 'node:fs';
import { copyFile, type FileHandle, open, rename, rm } from 'node:fs/promises';
import { crc32 } from 'node:zlib';
import { BLOCK_BYTES } from '../limits.ts';
import { readFully } from './file-body.ts';
import {
  BlockSums,
  type Description,
  decodeTrailer,
  encodeTrailer,
  FOOTER_BYTES,
  trailerBytes,
  verifyBlocks,
} from './part-format.ts';

/** Holds the trailer of almost any part, wherever in its last disk block the file ends. */
const TAIL_BYTES = 10_000;

export interface Described {
  description: Description;
  fileBytes: number;
  /** The whole body, checked, if the read took it in. */
  body?: Buffer;
}

/**
 * `diskBytes` is the index's rounded size, which as a rule saves asking for the real one. With
 * `whole`, the one read starts at the first byte.
 */
export async function describeFile(
  file: FileHandle,
  id: string,
  diskBytes: number,
  whole: boolean,
): Promise<Described> {
  const from = whole ? 0 : Math.max(0, diskBytes - TAIL_BYTES);
  const room = Buffer.allocUnsafe(diskBytes - from + 1);
  const { bytesRead } = await file.read(room, 0, room.length, from);
  const foundEnd = bytesRead >= FOOTER_BYTES && bytesRead < room.length;
  const size = foundEnd ? from + bytesRead : (await file.stat()).size;
  const readTail = (count: number): Promise<Buffer> =>
    readFully(file, Buffer.allocUnsafe(Math.min(size, count)), Math.max(0, size - count));
  const tail = foundEnd ? room.subarray(0, bytesRead) : await readTail(TAIL_BYTES);
  const needed = trailerBytes(tail);
  const description = decodeTrailer(needed > tail.length ? await readTail(needed) : tail, id, size);
  // A copy, so that the checksums do not keep a whole read alive.
  description.checksums = Buffer.from(description.checksums);
  if (!whole || tail.length < size) return { description, fileBytes: size };
  const body = tail.subarray(0, description.length);
  verifyBlocks(body, 0, description.checksums);
  return { description, fileBytes: size, body };
}

/** Changes whenever a file is replaced or rewritten. */
export function stampOf({ ino, size, mtimeMs }: Stats): number {
  return crc32(Buffer.from(`${ino} ${size} ${mtimeMs}`));
}

/** A power cut or a full disk midway loses the part, and cannot change its body. */
export async function rewriteInPlace(file: FileHandle, description: Description): Promise<Stats> {
  await file.truncate(await writeTrailer(file, description));
  return file.stat();
}

/** Costs a copy of the body, and leaves the old file or the new one whatever happens. */
export async function rewriteAside(
  path: string,
  aside: string,
  description: Description,
): Promise<Stats> {
  try {
    await copyFile(path, aside, constants.COPYFILE_FICLONE);
    const file = await open(aside, 'r+');
    const stats = await rewriteInPlace(file, description)
      .then((written) => file.sync().then(() => written))
      .finally(() => file.close());
    await rename(aside, path);
    return stats;
  } catch (error) {
    await rm(aside, { force: true }).catch(() => undefined);
    throw error;
  }
}

/** Returns the file's new size. */
async function writeTrailer(file: FileHandle, description: Description): Promise<number> {
  const trailer = encodeTrailer(description);
  await writeFully(file, trailer, description.length);
  return description.length + trailer.length;
}

export async function writeFully(file: FileHandle, bytes: Buffer, position: number): Promise<void> {
  for (let done = 0; done < bytes.length; ) {
    done += (await file.write(bytes, done, bytes.length - done, position + done)).bytesWritten;
  }
}

/** A part being written aside. It can be read while it grows, and after it has been renamed. */
export class DraftFile {
  private readonly sums = new BlockSums();

  private constructor(
    readonly path: string,
    readonly file: FileHandle,
  ) {}

  static async create(path: string): Promise<DraftFile> {
    return new DraftFile(path, await open(path, 'wx+', 0o600));
  }

  get length(): number {
    return this.sums.length;
  }

  async append(chunk: Buffer): Promise<void> {
    await writeFully(this.file, chunk, this.length);
    this.sums.add(chunk);
  }

  /** Reads and checks whole blocks from `from`, the start of one, as far as they are written. */
  async readBlocks(from: number, room: Buffer): Promise<Buffer> {
    const into = room.subarray(0, this.length - from);
    const checksums = this.sums.toBuffer(
      from / BLOCK_BYTES,
      Math.ceil((from + into.length) / BLOCK_BYTES),
    );
    verifyBlocks(await readFully(this.file, into, from), 0, checksums);
    return into;
  }

  /** Returns the file's size. */
  finish(id: string, meta: unknown): Promise<number> {
    const { length } = this;
    return writeTrailer(this.file, { id, length, checksums: this.sums.toBuffer(), meta });
  }

  async remove(): Promise<void> {
    await rm(this.path, { force: true }).catch(() => undefined);
  }
}
