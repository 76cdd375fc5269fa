import { type FileHandle, open, rm } from 'node:fs/promises';
import { readFully } from './file-body.ts';
import {
  BlockSums,
  type Description,
  decodeTrailer,
  encodeTrailer,
  trailerBytes,
} from './part-format.ts';

/** Holds the trailer of almost any part, so one read finds it. */
const TAIL_BYTES = 4000;

export async function readDescription(file: FileHandle, id: string): Promise<Description> {
  const { size } = await file.stat();
  const readTail = (count: number): Promise<Buffer> =>
    readFully(file, Buffer.allocUnsafe(Math.min(size, count)), Math.max(0, size - count));
  const tail = await readTail(TAIL_BYTES);
  const needed = trailerBytes(tail);
  return decodeTrailer(needed > tail.length ? await readTail(needed) : tail, id, size);
}

/** Returns the file's new size. A power cut midway loses the part, and cannot change its body. */
export async function writeTrailer(file: FileHandle, description: Description): Promise<number> {
  const trailer = encodeTrailer(description);
  await writeFully(file, trailer, description.length);
  return description.length + trailer.length;
}

async function writeFully(file: FileHandle, bytes: Buffer, position: number): Promise<void> {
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

  append(chunk: Buffer): Promise<void> {
    const position = this.length;
    this.sums.add(chunk);
    return writeFully(this.file, chunk, position);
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
