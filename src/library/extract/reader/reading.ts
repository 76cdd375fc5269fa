/** What the reader of one format finds. */
export interface Reading {
  /** Candidates, best first. */
  titles: (string | undefined)[];
  /** As declared. */
  language?: string;
  text: string;
  pageStarts?: number[];
}

/** One space between words, one line for each block, and no control characters. */
export function tidy(text: string): string {
  return text.replace(/[\s\p{Cc}]{2,}|[^\S \n]|[^\P{Cc}\n]/gu, oneSpace).trim();
}

const oneSpace = (gap: string): string => (gap.includes('\n') ? '\n' : ' ');

const UNSPACED = '[\\p{scx=Han}\\p{scx=Hira}\\p{scx=Kana}\\p{sc=Thai}]';
const BREAK_IN_WORD = new RegExp(`(?<=${UNSPACED})\\r?\\n[ \\t]*(?=${UNSPACED})`, 'gu');

/** Joins lines that were broken only to fit. Chinese may be broken in the middle of a word. */
export function unwrap(text: string): string {
  return text.includes('\n') ? text.replace(BREAK_IN_WORD, '').replaceAll('\n', ' ') : text;
}
