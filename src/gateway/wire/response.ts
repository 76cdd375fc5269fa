import { dateLine, fieldLine, statusLine } from '../../http/index.ts';
import { sendWithOthers } from './outbox.ts';
import type { HttpRequest } from './request.ts';
import { writeTogether } from './sockets.ts';

const NOTHING = Buffer.alloc(0);

/** What a response needs of its connection. */
export interface Carrier {
  /** Whether the client has sent more, which waits for this response. */
  readonly isHoldingUp: boolean;
  /** Counted here, to show that the client is being served. */
  writes: number;
  /** The last byte has left the process. */
  onSent(): void;
  /** Stops reading HTTP, and gives the bytes that came after the request. */
  handOver(): Buffer;
}

/** Frames one response: `begin`, any number of `write`s, then `end`. `send` does it all. */
export class HttpResponse {
  statusCode = 0;
  /** Of the body, as the head gives it. */
  length: number | undefined;
  /** Once some of it has gone out, it can no longer be replaced by another. */
  isStarted = false;
  isEnded = false;
  private head = '';
  private addedLines = '';
  private lastChunk: Buffer = NOTHING;
  private framing: 'no-body' | 'as-is' | 'chunked' = 'as-is';
  private outcome: 'sent' | 'lost' | undefined;
  private listeners: ((isSent: boolean) => void)[] | undefined;

  constructor(
    readonly request: HttpRequest,
    readonly carrier: Carrier,
  ) {}

  /** The client has left, or has been cut off. */
  get isLost(): boolean {
    return !this.request.socket.writable;
  }

  /** Adds a header to whatever is sent, even if that is an error. */
  setHeader(name: string, value: string): void {
    this.addedLines += fieldLine(name, value);
  }

  /** Calls once, newest listener first, when the last byte has left or the client has gone. */
  onClose(listener: (isSent: boolean) => void): void {
    if (this.outcome) listener(this.outcome === 'sent');
    else this.listeners = [listener, ...(this.listeners ?? [])];
  }

  send(status: number, fields: Record<string, string>, text = '', reason?: string): void {
    const body = Buffer.from(text);
    const lines = Object.entries(fields).map(([name, value]) => fieldLine(name, value));
    this.begin(status, lines.join('') + dateLine(), body.length, reason);
    this.end(body);
  }

  /** `lines` come from `fieldLine`. The head goes out with the first bytes of the body. */
  begin(status: number, lines: string, length: number | undefined, reason?: string): void {
    const { request } = this;
    const hasContent = status !== 204 && status !== 304;
    let head = statusLine(status, reason) + lines + this.addedLines;
    this.framing = hasContent && request.method !== 'HEAD' ? 'as-is' : 'no-body';
    if (length !== undefined) {
      if (hasContent) head += `Content-Length: ${length}\r\n`;
    } else if (this.framing === 'as-is' && request.isHttp10) {
      request.keepAlive = false;
    } else if (this.framing === 'as-is') {
      head += 'Transfer-Encoding: chunked\r\n';
      this.framing = 'chunked';
    }
    this.head =
      head + (request.keepAlive ? 'Connection: keep-alive\r\n\r\n' : 'Connection: close\r\n\r\n');
    this.statusCode = status;
    this.length = length;
  }

  /** Resolves once the chunk's buffer may be reused. See `isLost` for whether it was in vain. */
  write(chunk: Buffer): Promise<void> | undefined {
    this.put(chunk, '');
    const { socket } = this.request;
    if (socket.writableLength === 0 || this.isLost) return undefined;
    return new Promise((resolve) => socket.write(NOTHING, () => resolve()));
  }

  /** The chunk's buffer is in use until `onClose`. */
  end(chunk: Buffer = NOTHING): void {
    this.isEnded = true;
    this.lastChunk = chunk;
    if (this.carrier.isHoldingUp) this.sendEnd();
    else sendWithOthers(this);
  }

  /** For the outbox. */
  sendEnd(): void {
    this.put(this.lastChunk, this.framing === 'chunked' ? '0\r\n\r\n' : '');
    const { socket } = this.request;
    if (socket.writableLength === 0) this.finish();
    else if (!this.isLost) socket.write(NOTHING, () => this.finish());
  }

  /** For the connection, when it closes. */
  close(outcome: 'sent' | 'lost'): void {
    if (this.outcome) return;
    this.outcome = outcome;
    if (this.listeners) for (const listener of this.listeners) listener(outcome === 'sent');
  }

  private finish(): void {
    if (this.isLost) return;
    this.close('sent');
    this.carrier.onSent();
  }

  private put(chunk: Buffer, last: string): void {
    if (this.isLost) return;
    const body = this.framing === 'no-body' ? NOTHING : chunk;
    const isChunk = this.framing === 'chunked' && body.length > 0;
    const before = isChunk ? `${this.head}${body.length.toString(16)}\r\n` : this.head;
    const after = isChunk ? `\r\n${last}` : last;
    this.head = '';
    this.isStarted = true;
    this.carrier.writes++;
    const { socket } = this.request;
    if (before === '' && after === '') {
      if (body.length > 0) socket.write(body);
    } else {
      writeTogether(socket, before, body);
      if (after !== '') socket.write(after, 'latin1');
    }
  }
}
