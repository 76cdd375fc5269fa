import type { HeaderMap } from '../types.ts';
import { fieldOf, parseHttpDate, type Stored } from './fields.ts';
import { storedHeaders } from './storing.ts';

/** RFC 9111 §3.2: these describe the stored bytes, which a 304 does not replace. */
const BOUND_TO_BODY = [
  'content-encoding',
  'content-length',
  'content-md5',
  'content-range',
  'etag',
];

/** RFC 9111 §4.3.1. Empty if the response has no validator. */
export function conditionalHeaders({ headers }: Stored): HeaderMap {
  const conditions: HeaderMap = {};
  if (headers.etag) conditions['if-none-match'] = headers.etag;
  if (headers['last-modified']) conditions['if-modified-since'] = headers['last-modified'];
  return conditions;
}

/** RFC 9111 §4.3.4: the stored headers as a 304 updates them. */
export function freshen(stored: HeaderMap, headersOf304: HeaderMap): HeaderMap {
  const { age: _outdated, ...kept } = stored;
  const updates = Object.entries(headersOf304).filter(([name]) => !BOUND_TO_BODY.includes(name));
  return storedHeaders({ ...kept, ...Object.fromEntries(updates) });
}

/** RFC 9110 §13.1.5: what may be sent in If-Range. */
export function strongValidator(headers: HeaderMap): string | undefined {
  const etag = fieldOf(headers, 'etag');
  if (etag?.startsWith('"')) return etag;
  const modified = fieldOf(headers, 'last-modified');
  const sentAt = parseHttpDate(fieldOf(headers, 'date')) ?? Number.POSITIVE_INFINITY;
  // §8.8.2.2: a file sent in the second of its last change may change again under the same date.
  return (parseHttpDate(modified) ?? sentAt) < sentAt ? modified : undefined;
}
