// Every line of a response's head is made here, so nothing in a name or value can start another.
import { STATUS_CODES, validateHeaderName } from 'node:http';
import { SPELLED_NAME_MAX_CHARS, SPELLED_NAMES } from '../limits.ts';

const FORBIDDEN = /[^\t -~\x80-\xff]/;
const spellings = new Map([
  ['etag', 'ETag: '],
  ['x-md5', 'x-MD5: '],
]);

/** Some small clients compare header names as they are usually written. */
function startOfLine(name: string): string {
  const known = spellings.get(name);
  if (known) return known;
  validateHeaderName(name);
  const start = `${name.replace(/^www\b|\b[a-z]/g, (letters) => letters.toUpperCase())}: `;
  if (spellings.size < SPELLED_NAMES && name.length <= SPELLED_NAME_MAX_CHARS)
    spellings.set(name, start);
  return start;
}

/** A line for each value, with its CRLF. Throws if one cannot be sent. */
export function fieldLine(name: string, value: string | string[]): string {
  if (typeof value !== 'string') return value.map((each) => fieldLine(name, each)).join('');
  if (FORBIDDEN.test(value)) throw new Error(`the header ${name} holds an invalid character`);
  return `${startOfLine(name)}${value}\r\n`;
}

export function dateLine(): string {
  return `Date: ${new Date().toUTCString()}\r\n`;
}

export function isFinalStatus(status: number): boolean {
  return Number.isInteger(status) && status >= 200 && status <= 999;
}

export function statusLine(status: number, reason?: string): string {
  if (status === 200 && (!reason || reason === 'OK')) return 'HTTP/1.1 200 OK\r\n';
  if (!isFinalStatus(status)) throw new Error(`${status} is not the status of a final response`);
  if (reason && FORBIDDEN.test(reason))
    throw new Error('the reason phrase holds an invalid character');
  return `HTTP/1.1 ${status} ${reason || STATUS_CODES[status] || 'Unknown'}\r\n`;
}
