import { HttpError } from '../../base/errors.ts';
import { tokensOf } from '../caching/fields.ts';
import { RESPONSE_MAX_HEAD_BYTES } from '../limits.ts';
import type { HeaderMap } from '../types.ts';
import { BLANK_LINE, type Grammar, LINE_END, MessageParser } from './message-parser.ts';
import { FIELD_LINES, trimmed } from './request-head.ts';

export interface ResponseHead {
  status: number;
  statusText: string;
  headers: HeaderMap;
  /** What Content-Length says, even where no body follows. */
  declaredLength: number | undefined;
  hasBody: boolean;
  /** Only the end of the connection ends its body. */
  endsAtClose: boolean;
  /** Whether another request may follow on the connection. */
  keepAlive: boolean;
}

const STATUS_LINE = /^HTTP\/1\.\d [1-9]\d\d(?: [\t -~\x80-\xff]*)?$/;
/** RFC 9112 §5.2 has a proxy read a folded line as a space. */
const FOLD = /\r\n[ \t]+/g;
/** These are not lists, so the first one counts. */
const SINGLE = new Set([
  ...['age', 'content-type', 'etag', 'expires'],
  ...['last-modified', 'location', 'retry-after', 'server'],
]);

const malformed = (cause: string): HttpError =>
  new HttpError(502, `sent no valid HTTP response (${cause})`);

const GRAMMAR: Grammar = {
  maxHeadBytes: RESPONSE_MAX_HEAD_BYTES,
  // Some servers pad the size with spaces.
  chunkSize: /^0*([\da-fA-F]{1,13})[ \t]*(?:;[\t -~\x80-\xff]*)?$/,
  checkTrailers: (lines) => void parseHeaders(lines),
  malformed,
  tooLong: () => malformed(`its headers are longer than ${RESPONSE_MAX_HEAD_BYTES} bytes`),
};

/** Cuts what an origin sends into responses. An error's message wants the origin's name before it. */
export class ResponseParser extends MessageParser {
  constructor() {
    super(GRAMMAR);
  }

  /** The next final response's head, once it has all arrived. */
  readHead(method: string): ResponseHead | undefined {
    for (;;) {
      this.skipLineEnds();
      const end = this.find(BLANK_LINE);
      if (end === undefined) return undefined;
      const text = this.bytes.toString('latin1', this.at, end + LINE_END.length);
      this.skip(text.length + LINE_END.length);
      const lineEnd = text.indexOf('\r\n');
      const line = text.slice(0, lineEnd);
      if (!STATUS_LINE.test(line)) throw malformed('its first line is not HTTP/1.1 STATUS');
      const status = Number(line.slice(9, 12));
      const headers = parseHeaders(text.slice(lineEnd + LINE_END.length));
      if (status === 101) throw malformed('it switches protocols');
      if (status >= 200) return this.begin(method, line, status, headers);
    }
  }

  /** RFC 9112 §6.3. */
  private begin(method: string, line: string, status: number, headers: HeaderMap): ResponseHead {
    const { 'content-length': length, 'transfer-encoding': coding, connection } = headers;
    if (length !== undefined && coding !== undefined)
      throw malformed('it has both Content-Length and Transfer-Encoding');
    if (length !== undefined && !/^\d{1,15}$/.test(`${length}`))
      throw malformed('Content-Length is not one number of bytes');
    const declaredLength = length === undefined ? undefined : Number(length);
    const isChunked = coding !== undefined && tokensOf(`${coding}`).at(-1) === 'chunked';
    const hasBody = method !== 'HEAD' && status !== 204 && status !== 304;
    const endsAtClose = hasBody && !isChunked && declaredLength === undefined;
    if (hasBody) this.expectBody(isChunked ? 'chunked' : (declaredLength ?? Infinity));
    const options = connection === 'keep-alive' ? [connection] : tokensOf(connection?.toString());
    const isLasting = line.startsWith('HTTP/1.0') ? options.includes('keep-alive') : true;
    const keepAlive = isLasting && !endsAtClose && !options.includes('close');
    return {
      status,
      statusText: line.slice(13),
      headers,
      declaredLength,
      hasBody,
      endsAtClose,
      keepAlive,
    };
  }
}

function parseHeaders(sent: string): HeaderMap {
  const isPlain = FIELD_LINES.test(sent);
  const lines = isPlain ? sent : sent.replace(FOLD, ' ');
  if (!isPlain && !FIELD_LINES.test(lines)) throw malformed('a header line is not NAME: VALUE');
  const headers: HeaderMap = {};
  for (let start = 0; start < lines.length; ) {
    const colon = lines.indexOf(':', start);
    const end = lines.indexOf('\r', colon);
    const name = lines.slice(start, colon).toLowerCase();
    const value = trimmed(lines, colon + 1, end);
    start = end + 2;
    const earlier = Object.hasOwn(headers, name) ? headers[name] : undefined;
    if (name === 'set-cookie') headers[name] = [earlier ?? [], value].flat();
    else if (earlier === undefined) headers[name] = value;
    else if (name === 'content-length' ? earlier !== value : !SINGLE.has(name))
      headers[name] = `${earlier}, ${value}`;
  }
  return headers;
}
