// A word is filed by its length under its first letter, and again under its last two: one slip of
// the finger cannot spoil both.
import { withoutAccents } from '../text/words.ts';
import { ByteReader, ByteWriter } from './bytes.ts';
import { spellingsKey } from './keys.ts';

export interface Spelling {
  word: string;
  /** How often it is written. */
  count: number;
}

/** The lists in which words of this `length` that resemble `word` are filed. */
export function spellingKeys(word: string, length: number): number[] {
  const plain = withoutAccents(word);
  return [`${plain.slice(0, 1)}-`, `-${plain.slice(-2)}`].map((end) => spellingsKey(end, length));
}

export function encodeSpelling({ word, count }: Spelling): ByteWriter {
  return new ByteWriter().varint(count).text(word);
}

export function decodeSpelling(encoded: Buffer): Spelling {
  const reader = new ByteReader(encoded);
  return { count: reader.varint(), word: reader.text() };
}
