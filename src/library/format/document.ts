// A document is one list, under its number: a heading, a profile, and then its passages, each
// deflated by itself. The heading has a Bloom filter of each passage's terms, so that a snippet
// costs one passage however long the document is.
import { deflateRawSync, inflateRawSync } from 'node:zlib';
import { KiB } from '../../base/units.ts';
import { ByteReader, ByteWriter } from './bytes.ts';
import { hashOfKey } from './keys.ts';

export const HEADING_ENTRY = 0;
export const PROFILE_ENTRY = 1;
export const FIRST_PASSAGE_ENTRY = 2;

/** A filter is then wrong about one term in 200. */
const FILTER_BITS_PER_TERM = 12;
const FILTER_PROBES = 5;
const ZLIB_OPTIONS = { windowBits: 12, memLevel: 5, chunkSize: 2 * KiB };
const PASSAGE_MAX_BYTES = 64 * KiB;

export interface PassageRecord {
  /** That of its first word. */
  position: number;
  /** From 1, or 0 in a document without pages. */
  page: number;
  filter: Buffer;
}

export interface Heading {
  path: string;
  title: string;
  language: string;
  passages: PassageRecord[];
}

/** What a document is about: its main terms with their counts, and its sides of the hyperplanes. */
export interface Profile {
  terms: { key: number; count: number }[];
  sketch: Buffer;
}

export function encodeHeading({ path, title, language, passages }: Heading): Buffer {
  const writer = new ByteWriter().text(path).text(title).text(language);
  for (const { position, page, filter } of passages) {
    writer.varint(position).varint(page).sized(filter);
  }
  return writer.view();
}

export function decodeHeading(encoded: Buffer): Heading {
  const reader = new ByteReader(encoded);
  const [path, title, language] = [reader.text(), reader.text(), reader.text()];
  const passages: PassageRecord[] = [];
  while (!reader.isAtEnd) {
    passages.push({ position: reader.varint(), page: reader.varint(), filter: reader.sized() });
  }
  return { path, title, language, passages };
}

export function encodeProfile({ terms, sketch }: Profile): Buffer {
  const writer = new ByteWriter().sized(sketch);
  for (const { key, count } of terms) writer.double(key).varint(count);
  return writer.view();
}

export function decodeProfile(encoded: Buffer): Profile {
  const reader = new ByteReader(encoded);
  const profile: Profile = { sketch: reader.sized(), terms: [] };
  while (!reader.isAtEnd) profile.terms.push({ key: reader.double(), count: reader.varint() });
  return profile;
}

export const encodePassage = (text: string): Buffer => deflateRawSync(text, ZLIB_OPTIONS);

export function decodePassage(encoded: Buffer): string {
  const { windowBits, chunkSize } = ZLIB_OPTIONS;
  const options = { windowBits, chunkSize, maxOutputLength: PASSAGE_MAX_BYTES };
  return inflateRawSync(encoded, options).toString();
}

/** `hashes` come from `hashOfKey`. */
export function filterOf(hashes: readonly number[]): Buffer {
  const filter = Buffer.alloc(Math.ceil((FILTER_BITS_PER_TERM * hashes.length) / 8));
  for (const hash of hashes) {
    for (let probe = 0; probe < FILTER_PROBES; probe++) {
      const bit = bitOf(filter, hash, probe);
      filter[bit >> 3] = (filter[bit >> 3] as number) | (1 << (bit & 7));
    }
  }
  return filter;
}

export function mayHave(filter: Buffer, key: number): boolean {
  const hash = hashOfKey(key);
  for (let probe = 0; probe < FILTER_PROBES; probe++) {
    const bit = bitOf(filter, hash, probe);
    if (((filter[bit >> 3] ?? 0) & (1 << (bit & 7))) === 0) return false;
  }
  return true;
}

function bitOf(filter: Buffer, hash: number, probe: number): number {
  const draw = Math.imul(hash, 0x9e3779b1 + probe * 0x7f4a7c16) >>> 0;
  return Math.floor((draw / 2 ** 32) * 8 * filter.length);
}
