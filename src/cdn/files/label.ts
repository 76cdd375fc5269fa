// Which bytes of which version a kept piece has. It is stored as the piece's ETag. No I/O.
import { shortHash } from '../../base/bytes/sha256.ts';
import { fieldOf, type HeaderMap, type Span } from '../../http/index.ts';

/** What an origin's answer showed of a file. The texts are short hashes, or empty for none. */
export interface Version {
  /** Of the whole file. Infinity if the origin did not say. */
  length: number;
  host: string;
  etag: string;
  date: string;
}

export interface Label extends Span {
  version: Version;
}

const LABEL = /^"cdn1 (\d+)-(\d+|Infinity)\/(\d+|Infinity) (\w+) (\w*) (\w*)"$/;

export function versionOf(host: string, headers: HeaderMap, length: number): Version {
  const [etag = '', date = ''] = ['etag', 'last-modified'].map((name) => {
    const value = fieldOf(headers, name);
    return value && shortHash(value);
  });
  return { length, host: shortHash(host), etag, date };
}

export function formatLabel({ start, end, version: { length, host, etag, date } }: Label): string {
  return `"cdn1 ${start}-${end}/${length} ${host} ${etag} ${date}"`;
}

export function parseLabel(text: unknown): Label | undefined {
  const [, start, end, length, host, etag = '', date = ''] = LABEL.exec(String(text)) ?? [];
  if (host === undefined) return undefined;
  const version = { length: Number(length), host, etag, date };
  return { start: Number(start), end: Number(end), version };
}

export const isWhole = ({ start, end, version }: Label): boolean =>
  start === 0 && end === version.length;

/**
 * Each CDN makes its own validators, so between hosts only the length can be compared. Several may
 * also stand behind one host, and then agree on the date of a file that is named by its content.
 */
export function isSameFile(kept: Version, found: Version, isNamedByContent: boolean): boolean {
  if (kept.length !== found.length && Number.isFinite(kept.length + found.length)) return false;
  if (kept.host !== found.host) return true;
  if (isNamedByContent && kept.date !== '' && kept.date === found.date) return true;
  return kept.etag && found.etag ? kept.etag === found.etag : kept.date === found.date;
}

/** Tells a slice from the others, and from those of another version. */
export function variantOf({ start, end, version }: Label, isNamedByContent: boolean): string {
  const { length, etag, date } = version;
  return `${start}-${end}/${length} ${isNamedByContent ? date || etag : etag || date}`;
}
