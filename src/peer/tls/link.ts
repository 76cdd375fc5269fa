import type { Socket } from 'node:net';
import { writeChunk } from '../../base/bytes/body.ts';
import type { BufferPool } from '../../base/bytes/buffer-pool.ts';
import { decodeCbor, encodeCbor } from '../../base/formats/cbor.ts';
import {
  LINK_GATHER_BYTES,
  LINK_UNREAD_BLOCKS,
  LINK_WRITE_BYTES,
  PEER_HANDSHAKE_MS,
  PEER_SILENCE_MS,
  PEER_VALUE_MAX_BYTES,
} from '../limits.ts';

/** A frame is one of these bytes, a 32-bit length and a payload. Numbers are only ever added. */
export const Frame = { call: 1, reply: 2, data: 3, end: 4, error: 5, waiting: 6 } as const;
const HEADER_BYTES = 5;

export type Received = { type: number; value?: unknown; chunk?: Buffer };

/** Frames over one socket, with one reader. A chunk is valid until the next `receive`. */
export class Link {
  private blocks: Buffer[] = [];
  private readAt = 0;
  private writeAt = 0;
  private dataLeft = 0;
  private awaitedBytes = 0;
  private wake: (() => void) | undefined;
  private silence: NodeJS.Timeout | undefined;
  private patientUntil = 0;
  private failure: Error | undefined;
  private successor: ((bytes: Buffer) => void) | undefined;
  private readonly socket: Socket;

  /** `open` makes the socket, and passes whatever arrives on it to `feed`. */
  constructor(
    private readonly pool: BufferPool,
    open: (feed: (bytes: Buffer) => void) => Socket,
    private readonly valueMaxBytes = PEER_VALUE_MAX_BYTES,
  ) {
    this.socket = open((bytes) => (this.successor ? this.successor(bytes) : this.feed(bytes)));
    this.socket.setNoDelay(true);
    // A machine that accepts is there, but may be slow over a crowd's handshakes. To take it for
    // lost costs a second fetch, so they get longer, and the wait for a reply starts after them.
    this.socket.once('connect', () => this.bePatient(PEER_HANDSHAKE_MS));
    this.socket.once('secureConnect', () => {
      this.bePatient(PEER_SILENCE_MS);
      this.silence?.refresh();
    });
    this.socket.on('error', (error) => this.fail(error));
    this.socket.on('close', () => this.fail(new Error('the link closed')));
  }

  get isOpen(): boolean {
    return this.failure === undefined;
  }

  send(type: number, value?: unknown): void {
    const payload = value === undefined ? Buffer.alloc(0) : encodeCbor(value);
    this.gather(type, payload);
  }

  /** Resolves when the chunk may be reused. */
  async sendData(chunk: Buffer): Promise<void> {
    if (this.socket.writableLength + chunk.length <= LINK_GATHER_BYTES) {
      return this.gather(Frame.data, chunk);
    }
    this.socket.cork();
    this.socket.write(header(Frame.data, chunk.length));
    const written = writeChunk(this.socket, chunk.subarray(0, LINK_WRITE_BYTES));
    this.socket.uncork();
    await written;
    for (let at = LINK_WRITE_BYTES; at < chunk.length; at += LINK_WRITE_BYTES) {
      await writeChunk(this.socket, chunk.subarray(at, at + LINK_WRITE_BYTES));
    }
  }

  /** The next frame, or the next piece of a data frame. Fails after `silenceMs` with no byte. */
  async receive(silenceMs: number): Promise<Received> {
    while (this.dataLeft === 0) {
      const frame = await this.exactly(HEADER_BYTES, silenceMs);
      const type = frame.readUInt8(0);
      const length = frame.readUInt32BE(1);
      if (type === Frame.data) {
        this.dataLeft = length;
      } else {
        if (length > this.valueMaxBytes) throw new Error(`a frame of ${length} bytes is too large`);
        if (length === 0) return { type };
        return { type, value: decodeCbor(await this.exactly(length, silenceMs)) };
      }
    }
    const chunk = await this.upTo(this.dataLeft, silenceMs);
    this.dataLeft -= chunk.length;
    return { type: Frame.data, chunk };
  }

  /** Gives the socket to another reader, at a moment when nothing is unread. */
  handOver(feed: (bytes: Buffer) => void): Socket {
    this.rest();
    this.successor = feed;
    return this.socket;
  }

  /** Gives back the receive block of a link that lies unused. */
  rest(): void {
    if (this.blocks.length === 1 && this.readAt === this.writeAt) this.dropFirstBlock();
  }

  /** Ends the connection and any pending `receive`, but leaves the last chunk valid. */
  abort(): void {
    this.fail(new Error('the link closed'));
  }

  close(): void {
    this.abort();
    while (this.blocks.length > 0) this.dropFirstBlock();
  }

  /** Frames of one tick share a write, so a small reply with its body is one packet. */
  private gather(type: number, payload: Buffer): void {
    if (this.socket.writableCorked === 0) {
      this.socket.cork();
      process.nextTick(() => this.socket.uncork());
    }
    this.socket.write(Buffer.concat([header(type, payload.length), payload]));
  }

  private bePatient(ms: number): void {
    this.patientUntil = performance.now() + ms;
  }

  private fail(error: Error): void {
    this.failure ??= error;
    this.socket.destroy();
    this.wake?.();
  }

  private feed(bytes: Buffer): void {
    if (this.failure) return;
    for (let copied = 0; copied < bytes.length; ) {
      let last = this.blocks.at(-1);
      if (!last || this.writeAt === last.length) {
        last = this.pool.take();
        this.blocks.push(last);
        this.writeAt = 0;
      }
      const count = bytes.copy(last, this.writeAt, copied);
      this.writeAt += count;
      copied += count;
    }
    if (this.blocks.length > LINK_UNREAD_BLOCKS) this.socket.pause();
    // TLS delivers 16 KiB at a time. Waking for a blockful makes for fewer and larger writes.
    this.awaitedBytes -= bytes.length;
    if (!this.wake || this.awaitedBytes > 0) return;
    setImmediate(this.wake);
    this.wake = undefined;
  }

  private dropFirstBlock(): void {
    const block = this.blocks.shift();
    if (block) this.pool.give(block);
    this.readAt = 0;
  }

  private async upTo(count: number, silenceMs: number): Promise<Buffer> {
    for (;;) {
      if (this.readAt === this.pool.bufferBytes) this.dropFirstBlock();
      if (this.blocks.length <= LINK_UNREAD_BLOCKS && this.socket.isPaused()) this.socket.resume();
      const block = this.blocks[0];
      const filled = this.blocks.length > 1 ? this.pool.bufferBytes : this.writeAt;
      if (block && this.readAt < filled) {
        const piece = block.subarray(this.readAt, Math.min(filled, this.readAt + count));
        this.readAt += piece.length;
        return piece;
      }
      if (this.failure) throw this.failure;
      this.rest();
      this.awaitedBytes = Math.min(count, this.pool.bufferBytes);
      await this.moreBytes(silenceMs);
    }
  }

  private moreBytes(silenceMs: number): Promise<void> {
    return new Promise((resolve) => {
      const wake = (): void => {
        clearTimeout(this.silence);
        this.silence = undefined;
        resolve();
      };
      // If this process was the one that stalled, the next poll finds the peer's bytes waiting.
      const giveUp = (): void => {
        if (this.wake !== wake) return;
        const patienceMs = this.patientUntil - performance.now();
        if (this.blocks.length > 0) wake();
        else if (patienceMs > 0) waitFor(patienceMs);
        else this.fail(new SilenceError(`silent for ${silenceMs} ms`));
      };
      const waitFor = (ms: number): void => {
        this.silence = setTimeout(() => setImmediate(giveUp), ms);
      };
      waitFor(silenceMs);
      this.wake = wake;
    });
  }

  private async exactly(count: number, silenceMs: number): Promise<Buffer> {
    const whole = Buffer.allocUnsafe(count);
    for (let have = 0; have < count; ) {
      have += (await this.upTo(count - have, silenceMs)).copy(whole, have);
    }
    return whole;
  }
}

export class SilenceError extends Error {}

function header(type: number, length: number): Buffer {
  const bytes = Buffer.allocUnsafe(HEADER_BYTES);
  bytes.writeUInt8(type, 0);
  bytes.writeUInt32BE(length, 1);
  return bytes;
}
