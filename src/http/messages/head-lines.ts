// Every line of a head is made here, so nothing in a name or value can start another.
import { STATUS_CODES, validateHeaderName } from 'node:http';
import { remembered } from '../../base/remembered.ts';

const FORBIDDEN = /[^\t -~\x80-\xff]/;

/** Some small clients compare header names as they are usually written. */
const startOfLine = remembered((name): string => {
  validateHeaderName(name);
  if (name === 'etag') return 'ETag: ';
  if (name === 'x-md5') return 'x-MD5: ';
  return `${name.replace(/^www\b|\b[a-z]/g, (letters) => letters.toUpperCase())}: `;
});

/** A line for each value, with its CRLF. Throws if one cannot be sent. */
export function fieldLine(name: string, value: string | string[], start = startOfLine): string {
  if (typeof value !== 'string') return value.map((each) => fieldLine(name, each, start)).join('');
  if (FORBIDDEN.test(value)) throw new Error(`the header ${name} holds an invalid character`);
  return `${start(name)}${value}\r\n`;
}

const startInLowerCase = remembered((name): string => startOfLine(name).toLowerCase());

export function requestFieldLine(name: string, value: string | string[]): string {
  return fieldLine(name, value, startInLowerCase);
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
