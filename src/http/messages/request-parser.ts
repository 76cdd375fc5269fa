import { HttpError } from '../../base/errors.ts';
import { REQUEST_MAX_HEAD_BYTES } from '../limits.ts';
import {
  type Fields,
  malformed,
  parseFieldLines,
  parseFields,
  type RequestHead,
  requestHeadOf,
} from './request-head.ts';

const [TAB, LF, CR, SPACE] = [0x09, 0x0a, 0x0d, 0x20];
const NOTHING = Buffer.alloc(0);
const LINE_END = Buffer.from('\r\n');
const BLANK_LINE = Buffer.from('\r\n\r\n');
const TOKEN = "[\\w!#$%&'*+.^`|~-]+";
const QUOTED = String.raw`"(?:[\t !#-[\]-~\x80-\xff]|\\[\t -~\x80-\xff])*"`;
const CHUNK_SIZE = new RegExp(`^0*([\\da-fA-F]{1,13})(?:;${TOKEN}(?:=(?:${TOKEN}|${QUOTED}))?)*$`);

/**
 * Cuts what a client sends into requests and their bodies. It throws an HttpError at the first
 * thing that is wrong, after which nothing more can be read from that connection.
 */
export class RequestParser {
  /** The unread bytes run from `at` to `end`. Any after those are zeros. */
  private bytes: Buffer = NOTHING;
  private at = 0;
  private end = 0;
  /** How many of them have been searched in vain, so that a dripped head is read only once. */
  private searched = 0;
  /** Of the body, or of its current chunk. */
  private bodyBytesLeft = 0;
  /** What comes after those. */
  private next: 'head' | 'chunk-size' | 'chunk-end' | 'trailers' = 'head';
  /** A client sends the same header lines with request after request. */
  private last: { lines: string; fields: Fields } | undefined;

  get unreadBytes(): number {
    return this.end - this.at;
  }

  get isInBody(): boolean {
    return this.bodyBytesLeft > 0 || this.next !== 'head';
  }

  push(data: Buffer): void {
    const { unreadBytes } = this;
    if (unreadBytes === 0) {
      this.bytes = data;
      this.end = data.length;
      return;
    }
    if (this.end + data.length > this.bytes.length) {
      const roomier = Buffer.alloc(2 * unreadBytes + data.length);
      this.end = this.bytes.copy(roomier, 0, this.at, this.end);
      this.at = 0;
      this.bytes = roomier;
    }
    this.end += data.copy(this.bytes, this.end);
  }

  /** Undefined until it has all arrived. The body before it must have been read. */
  readHead(): RequestHead | undefined {
    // RFC 9112 §2.2: some clients end a body with an empty line.
    while (this.startsWithLineEnd()) this.skip(LINE_END.length);
    const end = this.find(BLANK_LINE);
    if (end === undefined) return undefined;
    const { bytes, at } = this;
    const lineEnd = bytes.indexOf(CR, at);
    if (bytes[lineEnd + 1] !== LF) throw malformed('a line does not end in CRLF');
    // Two strings, since a URL that was cut from one would keep the headers in memory with it.
    const line = bytes.toString('latin1', at, lineEnd);
    const lines = bytes.toString('latin1', lineEnd + LINE_END.length, end + LINE_END.length);
    if (this.last?.lines !== lines) this.last = { lines, fields: parseFields(lines) };
    const head = requestHeadOf(line, this.last.fields);
    this.skip(end - at + BLANK_LINE.length);
    if (head.bodyLength === 'chunked') this.next = 'chunk-size';
    else this.bodyBytesLeft = head.bodyLength;
    return head;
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

  private readChunkFraming(): boolean {
    const { next } = this;
    if (next === 'head') return false;
    const mark = next === 'trailers' && !this.startsWithLineEnd() ? BLANK_LINE : LINE_END;
    const end = this.find(mark);
    if (end === undefined) return false;
    const text = this.bytes.toString('latin1', this.at, end);
    this.skip(text.length + mark.length);
    if (next === 'chunk-end') {
      if (text !== '') throw malformed('a chunk is longer than its size');
      this.next = 'chunk-size';
    } else if (next === 'chunk-size') {
      const size = CHUNK_SIZE.exec(text)?.[1];
      if (size === undefined) throw malformed('a chunk does not start with its size');
      this.bodyBytesLeft = Number.parseInt(size, 16);
      this.next = this.bodyBytesLeft > 0 ? 'chunk-end' : 'trailers';
    } else {
      const trailers = parseFieldLines(text && `${text}\r\n`);
      if ('content-length' in trailers || 'transfer-encoding' in trailers)
        throw malformed('a trailer frames the body');
      this.next = 'head';
    }
    return true;
  }

  private startsWithLineEnd(): boolean {
    return this.unreadBytes >= 2 && this.bytes[this.at] === CR && this.bytes[this.at + 1] === LF;
  }

  /** Where the text that `mark` ends stops, if it has all arrived. */
  private find(mark: Buffer): number | undefined {
    const { bytes, at, end, searched } = this;
    if (at === end) return undefined;
    const found = bytes.indexOf(mark, at + Math.max(0, searched - mark.length));
    if ((found < 0 ? end : found) - at > REQUEST_MAX_HEAD_BYTES)
      throw new HttpError(
        431,
        `the URL and headers are longer than ${REQUEST_MAX_HEAD_BYTES} bytes`,
      );
    if (found >= 0) return found;
    // A client that speaks TLS, or ends its lines otherwise, would wait for an answer in vain.
    for (let index = at + searched; index < end; index++) {
      const byte = bytes[index] ?? 0;
      const followsCr = index > at && bytes[index - 1] === CR;
      if (followsCr !== (byte === LF)) throw malformed('a line does not end in CRLF');
      if (byte < SPACE && byte !== TAB && byte !== CR && byte !== LF)
        throw malformed('it holds a control character');
    }
    this.searched = end - at;
    return undefined;
  }

  private skip(count: number): void {
    this.at += count;
    this.searched = 0;
    if (this.at < this.end) return;
    this.bytes = NOTHING;
    this.at = this.end = 0;
  }
}
