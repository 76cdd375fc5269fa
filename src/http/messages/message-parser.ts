import type { HttpError } from '../../base/errors.ts';

const [TAB, LF, CR, SPACE] = [0x09, 0x0a, 0x0d, 0x20];
const NOTHING = Buffer.alloc(0);
export const LINE_END = Buffer.from('\r\n');
export const BLANK_LINE = Buffer.from('\r\n\r\n');

/** Where requests and responses differ. Each function throws an HttpError at what is wrong. */
export interface Grammar {
  maxHeadBytes: number;
  /** Its first group is the size. */
  chunkSize: RegExp;
  checkTrailers(lines: string): void;
  malformed(cause: string): HttpError;
  tooLong(): HttpError;
}

/**
 * Cuts a connection's bytes into heads and bodies. It throws an HttpError at the first thing that
 * is wrong, after which nothing more can be read from that connection.
 */
export class MessageParser {
  /** The unread bytes run from `at` to `end`. Any after those are zeros. */
  protected bytes: Buffer = NOTHING;
  protected at = 0;
  private end = 0;
  private ownsBytes = false;
  /** How many of them have been searched in vain, so that a dripped head is read only once. */
  private searched = 0;
  /** Of the body, or of its current chunk. */
  private bodyBytesLeft = 0;
  /** What comes after those. */
  private next: 'head' | 'chunk-size' | 'chunk-end' | 'trailers' = 'head';

  constructor(private readonly grammar: Grammar) {}

  get unreadBytes(): number {
    return this.end - this.at;
  }

  get isInBody(): boolean {
    return this.bodyBytesLeft > 0 || this.next !== 'head';
  }

  push(data: Buffer): void {
    if (this.unreadBytes === 0) {
      this.bytes = data;
      this.end = data.length;
      this.ownsBytes = false;
      return;
    }
    if (this.end + data.length > this.bytes.length) this.makeRoom(data.length);
    this.end += data.copy(this.bytes, this.end);
  }

  /** The next piece of the body. Undefined if more must arrive first, or `isInBody` is over. */
  readBody(): Buffer | undefined {
    while (this.bodyBytesLeft === 0) if (!this.readChunkFraming()) return undefined;
    const piece = this.take(Math.min(this.bodyBytesLeft, this.unreadBytes));
    this.bodyBytesLeft -= piece.length;
    return piece.length > 0 ? piece : undefined;
  }

  take(count: number): Buffer {
    const taken = this.bytes.subarray(this.at, this.at + count);
    this.skip(count);
    return taken;
  }

  /** For a caller that will use again what it has pushed. */
  copyUnread(): void {
    if (this.unreadBytes > 0 && !this.ownsBytes) this.makeRoom(0);
  }

  /** RFC 9112 §2.2: some senders end a body with an empty line. */
  skipLineEnds(): void {
    while (this.startsWithLineEnd()) this.skip(LINE_END.length);
  }

  protected expectBody(length: number | 'chunked'): void {
    if (length === 'chunked') this.next = 'chunk-size';
    else this.bodyBytesLeft = length;
  }

  private makeRoom(moreBytes: number): void {
    const roomier = Buffer.alloc(2 * this.unreadBytes + moreBytes);
    this.end = this.bytes.copy(roomier, 0, this.at, this.end);
    this.at = 0;
    this.bytes = roomier;
    this.ownsBytes = true;
  }

  private readChunkFraming(): boolean {
    const { next } = this;
    if (next === 'head') return false;
    const mark = next === 'trailers' && !this.startsWithLineEnd() ? BLANK_LINE : LINE_END;
    const end = this.find(mark);
    if (end === undefined) return false;
    const text = this.bytes.toString('latin1', this.at, end);
    this.skip(text.length + mark.length);
    if (next === 'chunk-end') {
      if (text !== '') throw this.grammar.malformed('a chunk is longer than its size');
      this.next = 'chunk-size';
    } else if (next === 'chunk-size') {
      const size = this.grammar.chunkSize.exec(text)?.[1];
      if (size === undefined) throw this.grammar.malformed('a chunk does not start with its size');
      this.bodyBytesLeft = Number.parseInt(size, 16);
      this.next = this.bodyBytesLeft > 0 ? 'chunk-end' : 'trailers';
    } else {
      this.grammar.checkTrailers(text && `${text}\r\n`);
      this.next = 'head';
    }
    return true;
  }

  private startsWithLineEnd(): boolean {
    return this.unreadBytes >= 2 && this.bytes[this.at] === CR && this.bytes[this.at + 1] === LF;
  }

  /** Where the text that `mark` ends stops, if it has all arrived. */
  protected find(mark: Buffer): number | undefined {
    const { bytes, at, end, searched } = this;
    if (at === end) return undefined;
    const found = bytes.indexOf(mark, at + Math.max(0, searched - mark.length));
    if ((found < 0 ? end : found) - at > this.grammar.maxHeadBytes) throw this.grammar.tooLong();
    if (found >= 0) return found;
    // A peer that speaks TLS, or ends its lines otherwise, would wait for an answer in vain.
    for (let index = at + searched; index < end; index++) {
      const byte = bytes[index] ?? 0;
      const followsCr = index > at && bytes[index - 1] === CR;
      if (followsCr !== (byte === LF)) throw this.grammar.malformed('a line does not end in CRLF');
      if (byte < SPACE && byte !== TAB && byte !== CR && byte !== LF)
        throw this.grammar.malformed('it holds a control character');
    }
    this.searched = end - at;
    return undefined;
  }

  protected skip(count: number): void {
    this.at += count;
    this.searched = 0;
    if (this.at < this.end) return;
    this.bytes = NOTHING;
    this.at = this.end = 0;
  }
}
