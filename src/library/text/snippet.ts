import { SNIPPET_CHARS } from './limits.ts';
import { type Match, matchFinder } from './matches.ts';
import type { Query } from './query.ts';

export interface Snippet {
  /** Plain text on one line, with an ellipsis where it was cut. */
  text: string;
  /** The start and end in `text` of each match, in order. */
  marks: [number, number][];
  /** Where its first match stands in the document's text, which gives a PDF's page. */
  offset: number;
}

/** What is shown before the first match, at most. */
const LEAD_CHARS = 60;

/** Makes the snippets of one query's results. `language` is the document's. */
export function snippetMaker(query: Query): (text: string, language: string) => Promise<Snippet> {
  const findMatches = matchFinder(query);
  return async (text, language) => cut(text, bestPassage(await findMatches(text, language), query));
}

/** A snippet with no query: how the text begins. */
export const openingOf = (text: string): Snippet => cut(text, []);

/** The matches from the best passage on: a phrase counts most, then rare words in a row. */
function bestPassage(matches: Match[], { words }: Query): Match[] {
  let best = { first: 0, score: 0 };
  matches.forEach(({ start }, first) => {
    const seen = new Set<number>();
    let score = 0;
    for (let at = first; at < matches.length; at++) {
      const match = matches[at];
      if (!match || match.end > start + SNIPPET_CHARS - LEAD_CHARS) break;
      const isInARow = at > first && matches[at - 1]?.position === match.position - 1;
      const worth = (words[match.word]?.rarity ?? 1) * (isInARow ? 1.3 : 1);
      score += seen.has(match.word) ? worth / 100 : worth + (match.isQuoted ? 100 : 0);
      seen.add(match.word);
    }
    if (score > best.score) best = { first, score };
  });
  return matches.slice(best.first);
}

function cut(text: string, matches: Match[]): Snippet {
  const offset = matches[0]?.start ?? 0;
  const { start, opensSentence } = startBefore(text, offset);
  const end = endAfter(text, start);
  const marks: Snippet['marks'] = [];
  let shown = opensSentence ? '' : '… ';
  let copied = start;
  const copyTo = (to: number): void => {
    shown = (shown + text.slice(copied, to).replace(/[\s\p{Cc}]+/gu, ' ')).trimStart();
    copied = to;
  };
  for (const match of matches) {
    if (match.end > end) break;
    // Pairs of characters overlap.
    const overlapped = match.start <= copied ? marks.pop() : undefined;
    if (!overlapped) copyTo(match.start);
    const from = overlapped?.[0] ?? shown.length;
    copyTo(Math.max(copied, match.end));
    marks.push([from, shown.length]);
  }
  copyTo(end);
  return { text: shown.trimEnd() + (end < text.trimEnd().length ? ' …' : ''), marks, offset };
}

/** The start of the sentence if it is near, or else of a word. */
function startBefore(text: string, offset: number): { start: number; opensSentence: boolean } {
  const earliest = wholeCharacter(text, Math.max(0, offset - LEAD_CHARS));
  const lead = text.slice(earliest, offset);
  const sentence = /^.*(?:[.!?]\s|[\n\f。！？])/s.exec(lead)?.[0];
  if (sentence !== undefined) return { start: earliest + sentence.length, opensSentence: true };
  if (earliest === 0) return { start: 0, opensSentence: true };
  return { start: earliest + lead.indexOf(' ') + 1, opensSentence: false };
}

function endAfter(text: string, start: number): number {
  const latest = start + SNIPPET_CHARS;
  if (latest >= text.length) return text.length;
  const tail = text.slice(latest - 20, latest + 1).search(/\s\S*$/);
  return tail < 0 ? wholeCharacter(text, latest) : latest - 20 + tail;
}

/** Steps back from the middle of a surrogate pair. */
function wholeCharacter(text: string, at: number): number {
  return (text.charCodeAt(at) & 0xfc00) === 0xdc00 && at > 0 ? at - 1 : at;
}
