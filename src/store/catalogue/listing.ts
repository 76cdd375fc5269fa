import { crc32 } from 'node:zlib';
import { plainSpelling } from '../../http/index.ts';
import { type Head, isMeta } from '../head.ts';

/** All that a response's lifetime depends on. */
const FRESHNESS_HEADERS = [
  'cache-control',
  'cdn-cache-control',
  'expires',
  'date',
  'age',
  'last-modified',
];

/** What the catalogue keeps of a part's head. An entry has the `headers` that give its lifetime. */
export interface Row
  extends Pick<
    Head,
    'url' | 'length' | 'generation' | 'private' | 'bornAt' | 'seen' | 'status' | 'headers'
  > {
  id: string;
  outdated?: boolean;
  /** Absent for an entry. */
  segment?: number;
  /** Of the file that this was read from. */
  stamp: number;
}

export interface Listing extends Omit<Row, 'stamp'> {
  diskBytes: number;
}

/** Undefined if `meta` is malformed. */
export function rowOf(id: string, meta: unknown, stamp: number): Row | undefined {
  if (!isMeta(meta)) return undefined;
  const { head, segment } = meta;
  const { url, length, generation, bornAt, seen, status } = head;
  const headers: Head['headers'] = {};
  for (const name of segment === undefined ? FRESHNESS_HEADERS : []) {
    const value = head.headers[name];
    if (value !== undefined) headers[name] = value;
  }
  return {
    id,
    segment,
    url,
    length,
    generation,
    private: head.private,
    bornAt,
    seen,
    status,
    headers,
    stamp,
    outdated: head.outdated || undefined,
  };
}

/** The same for every spelling, and never 0. */
export function urlHashOf(url: string): number {
  return crc32(Buffer.from(plainSpelling(url))) || 1;
}
