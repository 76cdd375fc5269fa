import { HttpError } from '../../base/errors.ts';
import { REQUEST_MAX_HEAD_BYTES } from '../limits.ts';
import { BLANK_LINE, type Grammar, LINE_END, MessageParser } from './message-parser.ts';
import {
  type Fields,
  malformed,
  parseFieldLines,
  parseFields,
  type RequestHead,
  requestHeadOf,
} from './request-head.ts';

const [LF, CR] = [0x0a, 0x0d];
const TOKEN = "[\\w!#$%&'*+.^`|~-]+";
const QUOTED = String.raw`"(?:[\t !#-[\]-~\x80-\xff]|\\[\t -~\x80-\xff])*"`;

const GRAMMAR: Grammar = {
  maxHeadBytes: REQUEST_MAX_HEAD_BYTES,
  chunkSize: new RegExp(`^0*([\\da-fA-F]{1,13})(?:;${TOKEN}(?:=(?:${TOKEN}|${QUOTED}))?)*$`),
  checkTrailers(lines) {
    const trailers = parseFieldLines(lines);
    if ('content-length' in trailers || 'transfer-encoding' in trailers)
      throw malformed('a trailer frames the body');
  },
  malformed,
  tooLong: () =>
    new HttpError(431, `the URL and headers are longer than ${REQUEST_MAX_HEAD_BYTES} bytes`),
};

/** Cuts what a client sends into requests and their bodies. */
export class RequestParser extends MessageParser {
  /** A client sends the same header lines with request after request. */
  private last: { lines: string; fields: Fields } | undefined;

  constructor() {
    super(GRAMMAR);
  }

  /** Undefined until it has all arrived. The body before it must have been read. */
  readHead(): RequestHead | undefined {
    this.skipLineEnds();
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
    this.expectBody(head.bodyLength);
    return head;
  }
}
