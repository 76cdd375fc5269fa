// Every list of the index has a key of 52 bits, a hash of its name. Two of a million names share a
// key in one segment of 4,000, and then match each other's documents.
import { mix32 } from '../../base/random.ts';

export const KEY_BITS = 52;

/** Always even, which leaves the next key free for a term's positions. */
function keyOf(kind: number, name: string): number {
  let high = 0x811c9dc5 ^ kind;
  let low = 0x9e3779b9 + kind;
  for (let at = 0; at < name.length; at++) {
    const code = name.charCodeAt(at);
    high = Math.imul(high ^ code, 0x01000193);
    low = Math.imul((low ^ (low >>> 15)) + code, 0x5bd1e995);
  }
  return (mix32(high) >>> 12) * 2 ** 32 + 2 * (mix32(low ^ mix32(high)) >>> 1);
}

export const termKey = (term: string): number => keyOf(256, term);

/** Beside the term's postings, so that both are mostly in one partition. */
export const positionsKey = (key: number): number => key + 1;

export const pathKey = (path: string): number => keyOf(512, path);

/** The spellings of one length that share a beginning or an end. */
export const spellingsKey = (affix: string, length: number): number =>
  keyOf(768, `${affix} ${length}`);

/** The documents that have one signature in one table of hyperplanes. */
export const bucketKey = (table: number, signature: number): number =>
  keyOf(1024, `${table} ${signature}`);

/** Changes with a document's path or content. */
export const identityKey = (path: string, fingerprint: string): number =>
  keyOf(1280, `${path}\n${fingerprint}`);

/** 32 well-mixed bits of a key. */
export const hashOfKey = (key: number): number => mix32((key >>> 0) ^ mix32(key / 2 ** 32));
