import { type Analyser, loadAnalyser, wordAt } from './analyser.ts';
import { SNIPPET_MATCHES } from './limits.ts';
import type { Phrase, Query } from './query.ts';
import { scanWords } from './words.ts';

export interface Match {
  term: string;
  start: number;
  end: number;
  position: number;
  /** Tells the query's words apart. */
  word: number;
  /** Part of a whole phrase of the query. */
  isQuoted: boolean;
}

/** Their stemmers take prefixes off, so a word need not begin as its stem does. */
const CHANGING_STARTS = new Set(['id', 'ga', 'sr']);

/** Two ASCII letters in either case as one small number, or 0 for anything else. */
function openingAt(text: string, at: number): number {
  const first = text.charCodeAt(at);
  const second = text.charCodeAt(at + 1);
  return first < 128 && second < 128 ? (((first & 31) << 5) | (second & 31)) + 1 : 0;
}

/** Finds a query's words in documents. It stems only the few words that begin as one of them does. */
export function matchFinder(query: Query): (text: string, language: string) => Promise<Match[]> {
  const wordOfTerm = new Map<string, number>();
  const openings = new Uint8Array(1025).fill(1, 0, 1);
  const initials = new Set<number>();
  [...query.words, ...query.phrases.flat()].forEach(({ terms }, word) => {
    for (const term of terms) {
      if (!wordOfTerm.has(term)) wordOfTerm.set(term, word);
      // "dying" has the stem "die", and "a" has no second letter.
      if (term.length <= 3) initials.add(term.charCodeAt(0) & 31);
      else openings[openingAt(term, 0)] = 1;
    }
  });
  for (const initial of initials) openings.fill(1, (initial << 5) + 1, (initial << 5) + 33);
  const analysers = new Map<string, Analyser>();

  return async (text, language) => {
    if (wordOfTerm.size === 0) return [];
    const analyser = analysers.get(language) ?? (await loadAnalyser(language));
    analysers.set(language, analyser);
    const stemsAll = CHANGING_STARTS.has(language);
    const matches: Match[] = [];
    let position = -1;
    let before = { word: '', start: 0, end: -1 };
    const note = (term: string, start: number, end: number, at: number): void => {
      const word = wordOfTerm.get(term);
      if (word !== undefined)
        matches.push({ term, start, end, position: at, word, isQuoted: false });
    };
    scanWords(text, (start, end, isUnspaced) => {
      position++;
      if (isUnspaced) {
        const word = wordAt(text, start, end);
        if (before.end === start) note(before.word + word, before.start, end, position - 1);
        note(word, start, end, position);
        before = { word, start, end };
      } else if (stemsAll || end - start === 1 || openings[openingAt(text, start)]) {
        const terms = analyser.termsOf(wordAt(text, start, end));
        note(terms.find((term) => wordOfTerm.has(term)) ?? '', start, end, position);
      }
      return matches.length < SNIPPET_MATCHES;
    });
    for (const phrase of query.phrases) markPhrase(phrase, matches);
    // A phrase's stop words are marked only within it.
    return matches.filter(({ word, isQuoted }) => isQuoted || word < query.words.length);
  };
}

/** Marks the matches that make up a whole phrase. */
function markPhrase(phrase: Phrase, matches: Match[]): void {
  const byPosition = new Map<number, Match[]>();
  for (const match of matches) {
    byPosition.set(match.position, [...(byPosition.get(match.position) ?? []), match]);
  }
  for (const first of byPosition.keys()) {
    const parts = phrase.map(({ terms, offset }) =>
      byPosition.get(first + offset)?.find(({ term }) => terms.includes(term)),
    );
    if (!parts.every((part) => part !== undefined)) continue;
    for (const part of parts) part.isQuoted = true;
  }
}
