import { constants } from 'node:fs';
import { type FileHandle, open } from 'node:fs/promises';
import { KiB } from '../../base/units.ts';
import { writeFully } from '../disk/part-file.ts';
import { CATALOGUE_FRAME_ROWS, PART_META_MAX_BYTES } from '../limits.ts';
import { encodeFrame, FRAME_PREFIX_BYTES, Frame } from './frame.ts';
import type { Row } from './listing.ts';

/** A file that starts otherwise is written anew: the part files can always give it again. */
const HEADER = Buffer.from('mashcache catalogue 1\n');
const FRAME_MAX_BYTES = CATALOGUE_FRAME_ROWS * PART_META_MAX_BYTES;
const ONE_FRAME_BYTES = 16 * KiB;
const MANY_FRAMES_BYTES = 128 * KiB;

/** An append-only file of frames. It is open only while in use, so that its disk can come and go. */
export class FrameFile {
  /** Where the last sound frame ends. */
  end = 0;
  rows = 0;

  constructor(public path: string) {}

  /** Up to the first damaged one. A frame is valid until the next is asked for. */
  async *frames(): AsyncGenerator<Frame> {
    const file = await open(this.path, 'r');
    try {
      const window = new Window(file, MANY_FRAMES_BYTES);
      if (!HEADER.equals(await window.read(0, HEADER.length))) return;
      let frame = await window.frameAt(HEADER.length);
      for (; frame; frame = await window.frameAt(frame.end)) yield frame;
    } finally {
      await file.close();
    }
  }

  async frameAt(position: number): Promise<Frame | undefined> {
    const file = await open(this.path, 'r');
    return new Window(file, ONE_FRAME_BYTES).frameAt(position).finally(() => file.close());
  }

  /** Resolves to the position of each row's frame. A file that was cut or deleted starts again. */
  async append(rows: Row[]): Promise<number[]> {
    const file = await open(this.path, constants.O_RDWR | constants.O_CREAT, 0o600);
    try {
      const { size } = await file.stat();
      if (size < this.end) this.end = this.rows = 0;
      if (size > this.end) await file.truncate(this.end);
      const chunks: Buffer[] = this.end === 0 ? [HEADER] : [];
      const positions: number[] = [];
      let end = this.end || HEADER.length;
      for (let at = 0; at < rows.length; at += CATALOGUE_FRAME_ROWS) {
        const some = rows.slice(at, at + CATALOGUE_FRAME_ROWS);
        const frame = encodeFrame(some);
        chunks.push(frame);
        positions.push(...some.map(() => end));
        end += frame.length;
      }
      await writeFully(file, Buffer.concat(chunks), this.end);
      this.end = end;
      this.rows += rows.length;
      return positions;
    } finally {
      await file.close();
    }
  }

  async sync(): Promise<void> {
    const file = await open(this.path, 'r+');
    await file.sync().finally(() => file.close());
  }
}

/** Reads forwards through one buffer. */
class Window {
  private buffer: Buffer;
  private start = 0;
  private end = 0;

  constructor(
    private readonly file: FileHandle,
    bytes: number,
  ) {
    this.buffer = Buffer.allocUnsafe(bytes);
  }

  /** Fewer bytes at the file's end. */
  async read(position: number, count: number): Promise<Buffer> {
    if (position + count > this.end) {
      if (count > this.buffer.length) this.buffer = Buffer.allocUnsafe(count);
      const { bytesRead } = await this.file.read(this.buffer, 0, this.buffer.length, position);
      this.start = position;
      this.end = position + bytesRead;
    }
    return this.buffer.subarray(
      position - this.start,
      Math.min(position + count, this.end) - this.start,
    );
  }

  async frameAt(position: number): Promise<Frame | undefined> {
    const prefix = await this.read(position, FRAME_PREFIX_BYTES);
    const length = prefix.length < FRAME_PREFIX_BYTES ? Infinity : prefix.readUInt32BE(0);
    if (length > FRAME_MAX_BYTES) return undefined;
    return Frame.of(position, await this.read(position, FRAME_PREFIX_BYTES + length));
  }
}
