import type { TLSSocket } from 'node:tls';
import * as v from 'valibot';
import { type Body, bodyOf, chunksOf } from '../../base/bytes/body.ts';
import type { BufferPool } from '../../base/bytes/buffer-pool.ts';
import { countGarbage } from '../../base/bytes/garbage.ts';
import { Frame, Link, type PeerReply } from '../../peer/index.ts';
import { MESSAGE_MAX_BYTES, SILENCE_MS, STALL_MS } from '../limits.ts';
import { decodeRefusal, encodeRefusal, replySchema } from './wire.ts';

/** One TLS connection of a link. One end asks on it, one call at a time, and the other answers. */
export class Line {
  /** On the monotonic clock. */
  heardAt = performance.now();
  private readonly frames: Link;

  constructor(
    private readonly socket: TLSSocket,
    pool: BufferPool,
  ) {
    const open = (feed: (bytes: Buffer) => void): TLSSocket =>
      socket.on('data', (bytes: Buffer) => {
        this.heardAt = performance.now();
        feed(bytes);
        countGarbage(bytes.length);
      });
    this.frames = new Link(pool, open, MESSAGE_MAX_BYTES);
  }

  get isOpen(): boolean {
    return this.frames.isOpen;
  }

  /** The other end has proved that it has this certificate's key, and nothing more. */
  get certificate(): Buffer {
    return this.socket.getPeerCertificate()?.raw ?? Buffer.alloc(0);
  }

  onClose(listener: () => void): void {
    if (this.socket.closed) queueMicrotask(listener);
    else this.socket.once('close', listener);
  }

  /** Leaves the last chunk valid for whoever holds it. */
  close(): void {
    this.frames.abort();
  }

  /** Closes once what was sent has left. */
  end(): void {
    this.socket.destroySoon();
  }

  /** `onFree` is called when the line could carry another call. Any other failure closes it. */
  async ask(call: unknown, silenceMs: number, onFree: () => void): Promise<PeerReply> {
    const free = (): void => {
      this.frames.rest();
      onFree();
    };
    this.frames.send(Frame.call, call);
    const reply = await this.orClose(async () => {
      const { type, value } = await this.frames.receive(silenceMs);
      if (type === Frame.error) return decodeRefusal(value);
      if (type !== Frame.reply) throw new Error('the other site sent no proper reply');
      return v.parse(replySchema, value);
    });
    if (reply instanceof Error || !reply.hasBody) free();
    if (reply instanceof Error) throw reply;
    return { value: reply.value, body: reply.hasBody ? this.body(free) : undefined };
  }

  nextCall(silenceMs: number): Promise<unknown> {
    return this.orClose(async () => {
      const { type, value } = await this.frames.receive(silenceMs);
      if (type !== Frame.call) throw new Error('the other site sent no proper call');
      this.frames.rest();
      return value;
    });
  }

  /** Never rejects. */
  async answer(run: () => Promise<PeerReply>): Promise<void> {
    try {
      const { value, bytes, body = bytes && bodyOf(bytes) } = await run();
      this.frames.send(Frame.reply, { value, hasBody: body !== undefined });
      if (!body) return;
      for await (const chunk of chunksOf(body)) {
        const stall = setTimeout(() => this.close(), STALL_MS);
        await this.frames.sendData(chunk).finally(() => clearTimeout(stall));
      }
      this.frames.send(Frame.end);
    } catch (error) {
      this.frames.send(Frame.error, encodeRefusal(error));
    } finally {
      // A friend that asks and never reads would otherwise pile its replies up here.
      if (this.socket.writableLength > 2 * MESSAGE_MAX_BYTES) this.close();
    }
  }

  private body(onEnd: () => void): Body {
    let hasEnded = false;
    const read = async (): Promise<Buffer | undefined> => {
      const { type, value, chunk } = await this.frames.receive(SILENCE_MS);
      if (chunk) return chunk;
      if (type === Frame.error) throw decodeRefusal(value);
      if (type !== Frame.end) throw new Error('the other site broke off a body');
      hasEnded = true;
      onEnd();
      return undefined;
    };
    return {
      read: async () => (hasEnded ? undefined : this.orClose(read)),
      close: () => void (hasEnded || this.close()),
    };
  }

  private async orClose<Result>(work: () => Promise<Result>): Promise<Result> {
    try {
      return await work();
    } catch (error) {
      this.close();
      throw error;
    }
  }
}
