// RFC 9112's grammar for a request's head, with none of the leniency that it permits: whatever
// two parsers could read differently is refused.
import { type IncomingHttpHeaders, METHODS } from 'node:http';
import { HttpError } from '../../base/errors.ts';
import { tokensOf } from '../caching/fields.ts';
import { REQUEST_MAX_URL_BYTES } from '../limits.ts';

/** Requests with the same header lines share one of these, so it must not be changed. */
export type RequestHeaders = Readonly<IncomingHttpHeaders>;

export interface RequestHead {
  method: string;
  /** The request target, as it was sent. */
  url: string;
  isHttp10: boolean;
  headers: RequestHeaders;
  bodyLength: number | 'chunked';
  /** Whether another request may follow on the connection. */
  keepAlive: boolean;
}

/** What a request's header lines say. */
export interface Fields extends Pick<RequestHead, 'headers' | 'bodyLength'> {
  connection: 'close' | 'keep-alive' | undefined;
}

const REQUEST_LINE = /^[A-Z_-]+ [!-~\x80-\xff]+ HTTP\/\d\.\d$/;
const TARGET = /^(?:\/|[a-z]+:\/\/|\*$)/i;
const VERSION_CHARS = ' HTTP/1.1'.length;
export const FIELD_LINES = /^(?:[\w!#$%&'*+.^`|~-]+:[\t -~\x80-\xff]*\r\n)*$/;
/** Some parsers take a tab there as part of the value. */
const TAB_AFTER_FRAMING = /^(?:content-length|transfer-encoding):[ \t]*\S.*\t/im;
const KNOWN_METHODS = new Map(METHODS.map((method) => [method, method]));
/** These say where a request ends or goes, so a second one is refused. */
const UNIQUE = new Set(['content-length', 'host', 'transfer-encoding']);
/** These are not lists, so the first one counts. */
const SINGLE = new Set([
  'authorization',
  'content-type',
  'from',
  'if-modified-since',
  'if-unmodified-since',
  'max-forwards',
  'proxy-authorization',
  'referer',
  'user-agent',
]);

export function malformed(cause: string): HttpError {
  return new HttpError(400, `not a valid plain HTTP request (${cause})`);
}

const isBlank = (code: number): boolean => code === 0x20 || code === 0x09;

/** `trim` would also take a no-break space, which is part of a value. */
export function trimmed(text: string, from: number, to: number): string {
  let [start, end] = [from, to];
  while (start < end && isBlank(text.charCodeAt(start))) start++;
  while (start < end && isBlank(text.charCodeAt(end - 1))) end--;
  return text.slice(start, end);
}

/** Every line ends in CRLF. */
export function parseFieldLines(lines: string): RequestHeaders {
  if (!FIELD_LINES.test(lines)) throw malformed('a header line is not NAME: VALUE');
  const headers: Record<string, string> = {};
  for (let start = 0; start < lines.length; ) {
    const colon = lines.indexOf(':', start);
    const end = lines.indexOf('\r', colon);
    const name = lines.slice(start, colon).toLowerCase();
    const value = trimmed(lines, colon + 1, end);
    if (!Object.hasOwn(headers, name)) headers[name] = value;
    else if (UNIQUE.has(name)) throw malformed(`${name} is sent twice`);
    else if (!SINGLE.has(name)) headers[name] += (name === 'cookie' ? '; ' : ', ') + value;
    start = end + 2;
  }
  return headers;
}

function bodyLengthOf(headers: RequestHeaders): Fields['bodyLength'] {
  const { 'content-length': length, 'transfer-encoding': coding } = headers;
  if (coding === undefined) {
    if (length === undefined) return 0;
    if (/^\d{1,15}$/.test(length)) return Number(length);
    throw malformed('Content-Length is not a number of bytes');
  }
  if (length !== undefined) throw malformed('it has both Content-Length and Transfer-Encoding');
  if (coding.toLowerCase() !== 'chunked') throw malformed('Transfer-Encoding is not "chunked"');
  return 'chunked';
}

function connectionOf(headers: RequestHeaders): Fields['connection'] {
  const { connection, 'proxy-connection': toProxy } = headers;
  if (toProxy === undefined && (connection === undefined || connection === 'keep-alive'))
    return connection;
  const options = tokensOf(`${connection ?? ''},${toProxy ?? ''}`);
  return (['close', 'keep-alive'] as const).find((option) => options.includes(option));
}

export function parseFields(lines: string): Fields {
  const headers = parseFieldLines(lines);
  if (lines.includes('\t') && TAB_AFTER_FRAMING.test(lines))
    throw malformed('a header that frames it holds a tab');
  if (headers.expect !== undefined && headers.expect.toLowerCase() !== '100-continue')
    throw new HttpError(417, 'the only expectation that can be met is 100-continue');
  return { headers, bodyLength: bodyLengthOf(headers), connection: connectionOf(headers) };
}

/** `line` is the request line, without its CRLF. */
export function requestHeadOf(line: string, fields: Fields): RequestHead {
  if (!REQUEST_LINE.test(line)) throw malformed('its first line is not METHOD URL HTTP/1.1');
  const isHttp10 = !line.endsWith('1.1');
  if (isHttp10 && !line.endsWith('1.0')) throw new HttpError(505, 'use HTTP/1.1 or HTTP/1.0');
  const space = line.indexOf(' ');
  const method = line.startsWith('GET ') ? 'GET' : KNOWN_METHODS.get(line.slice(0, space));
  if (!method) throw malformed('its method is unknown');
  const url = line.slice(space + 1, -VERSION_CHARS);
  if (url.length > REQUEST_MAX_URL_BYTES)
    throw new HttpError(414, `the URL is longer than ${REQUEST_MAX_URL_BYTES} bytes`);
  const { headers, bodyLength, connection } = fields;
  if (method === 'CONNECT')
    return { method, url, isHttp10, headers, bodyLength: 0, keepAlive: false };
  if (!TARGET.test(url)) throw malformed('its target is neither a path nor a URL');
  if (isHttp10 && bodyLength === 'chunked') throw malformed('HTTP/1.0 has no chunks');
  if (!isHttp10 && headers.host === undefined) throw malformed('it has no Host header');
  const keepAlive = isHttp10 ? connection === 'keep-alive' : connection !== 'close';
  return { method, url, isHttp10, headers, bodyLength, keepAlive };
}
