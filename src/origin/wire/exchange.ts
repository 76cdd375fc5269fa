import type { Body } from '../../base/bytes/body.ts';
import { HttpError } from '../../base/errors.ts';
import type { ResponseHead } from '../../http/index.ts';
import { describeFailure, silence } from '../failures.ts';
import { ORIGIN_BLOCK_BYTES } from '../limits.ts';
import { BlockQueue } from './block-queue.ts';
import type { Connection, Occupant } from './connections.ts';

export interface ExchangeOptions {
  method: string;
  who: string;
  timeoutMs: number;
  onBytes(count: number): void;
  /** Takes a connection whose response has all arrived, and which could carry another. */
  onReusable(connection: Connection): void;
}

/**
 * The wait for one response, and then its body. The silence timer runs only while someone waits, so
 * a slow reader is no fault.
 */
export class Exchange implements Body, Occupant {
  /** The connection broke before any answer, as one does that the origin had already closed. */
  wasUnheard = false;
  private connection: Connection | undefined;
  private response: ResponseHead | undefined;
  private readonly unread = new BlockQueue();
  private isComplete = false;
  private failure: HttpError | undefined;
  private timer: NodeJS.Timeout | undefined;
  private wake: (() => void) | undefined;

  constructor(private readonly options: ExchangeOptions) {}

  /** False if it has been given up already. */
  occupy(connection: Connection): boolean {
    if (this.failure) return false;
    this.connection = connection;
    connection.occupant = this;
    this.expectNews();
    return true;
  }

  onUpload(): void {
    this.timer?.refresh();
  }

  async head(): Promise<ResponseHead> {
    while (!this.response) {
      if (this.failure) throw this.failure;
      await this.news();
    }
    return this.response;
  }

  async read(): Promise<Buffer | undefined> {
    this.unread.release();
    while (!this.failure && this.unread.bytes === 0 && !this.isComplete) {
      this.expectNews();
      await this.news();
    }
    if (this.failure) throw this.failure;
    const chunk = this.unread.shift();
    const socket = this.connection?.socket;
    if (this.unread.bytes < ORIGIN_BLOCK_BYTES && socket?.isPaused()) socket.resume();
    return chunk;
  }

  close(): void {
    if (this.isComplete && this.unread.bytes === 0) return;
    this.fail(new HttpError(502, `the transfer from ${this.options.who} was given up`));
  }

  fail(error: unknown): void {
    this.failure ??= describeFailure(this.options.who, error);
    this.unread.clear();
    this.leave()?.socket.destroy();
    this.tell();
  }

  onData(): void {
    const { connection, options } = this;
    if (!connection) return;
    const { parser, socket } = connection;
    const hadHead = this.response !== undefined;
    try {
      this.response ??= parser.readHead(options.method);
      if (!this.response) return;
      for (let piece = parser.readBody(); piece; piece = parser.readBody()) {
        this.unread.push(piece);
        options.onBytes(piece.length);
      }
    } catch (error) {
      return void this.fail(new HttpError(502, `${options.who} ${(error as HttpError).message}`));
    }
    if (!parser.isInBody) return void this.complete(connection, this.response);
    if (this.unread.bytes >= ORIGIN_BLOCK_BYTES) socket.pause();
    if (!hadHead || this.unread.bytes > 0) this.tell();
  }

  onEnd(error?: unknown): void {
    const { connection, response } = this;
    if (connection && response?.endsAtClose && !error)
      return void this.complete(connection, response);
    this.wasUnheard = !response && connection?.parser.unreadBytes === 0;
    this.fail(error ?? { code: 'ECONNRESET' });
  }

  private complete(connection: Connection, response: ResponseHead): void {
    const { who, onReusable } = this.options;
    const { hasBody, declaredLength, keepAlive } = response;
    connection.parser.skipLineEnds();
    const hasExcess = connection.parser.unreadBytes > 0;
    if (hasExcess && hasBody && declaredLength !== undefined) {
      const excess = `${who} sent more than the ${declaredLength} bytes it declared`;
      return void this.fail(new HttpError(502, excess));
    }
    this.isComplete = true;
    this.leave();
    if (keepAlive && !hasExcess) onReusable(connection);
    else connection.socket.destroySoon();
    this.tell();
  }

  private leave(): Connection | undefined {
    const { connection } = this;
    if (connection) connection.occupant = undefined;
    this.connection = undefined;
    return connection;
  }

  private expectNews(): void {
    const { who, timeoutMs } = this.options;
    this.timer ??= setTimeout(() => this.fail(silence(who, timeoutMs)), timeoutMs);
  }

  private news(): Promise<void> {
    return new Promise((resolve) => {
      this.wake = resolve;
    });
  }

  private tell(): void {
    clearTimeout(this.timer);
    this.timer = undefined;
    this.wake?.();
    this.wake = undefined;
  }
}
