import { type Analyser, loadAnalyser, wordAt } from './analyser.ts';
import { SNIPPET_MATCHES, SNIPPET_SCAN_CHARS } from './limits.ts';
import type { Phrase, Query } from './query.ts';
import { scanWords } from './words.ts';

export interface Match {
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

  return async (whole, language) => {
    if (wordOfTerm.size === 0) return [];
    const analyser = analysers.get(language) ?? (await loadAnalyser(language));
    analysers.set(language, analyser);
    const text = whole.slice(0, SNIPPET_SCAN_CHARS);
    const stemsAll = CHANGING_STARTS.has(language);
    const found = new Found(query);
    let position = -1;
    let before = { word: '', start: 0, end: -1 };
    const note = (term: string, start: number, end: number, at: number): void => {
      const word = wordOfTerm.get(term);
      if (word !== undefined) found.add(term, { start, end, position: at, word, isQuoted: false });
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
      return !found.isEnough();
    });
    return found.matches();
  };
}

/** The matches in one document. A common word is noted only so often, and leaves room for the rest. */
class Found {
  private readonly kept = new Set<Match>();
  private readonly counts: number[];
  private readonly recent: { term: string; match: Match }[] = [];
  private readonly longestPhrase: number;
  private wordsMissing: number;
  private hasPhrase: boolean;

  constructor(private readonly query: Query) {
    this.counts = query.words.map(() => 0);
    this.wordsMissing = query.words.length;
    this.hasPhrase = query.phrases.length === 0;
    this.longestPhrase = Math.max(0, ...query.phrases.map((phrase) => phrase.length));
  }

  add(term: string, match: Match): void {
    // A phrase's stop words have no count, and are marked only within it.
    const count = this.counts[match.word];
    if (count !== undefined && count < SNIPPET_MATCHES) {
      if (count === 0) this.wordsMissing--;
      this.counts[match.word] = count + 1;
      this.kept.add(match);
    }
    if (this.longestPhrase === 0) return;
    this.recent.push({ term, match });
    // A position may hold a character and a pair.
    if (this.recent.length > 4 * this.longestPhrase) this.recent.shift();
    for (const phrase of this.query.phrases) this.notePhrase(phrase, match.position);
  }

  private notePhrase(phrase: Phrase, lastPosition: number): void {
    const first = lastPosition - (phrase.at(-1)?.offset ?? 0);
    const parts: Match[] = [];
    for (const { terms, offset } of phrase) {
      const part = this.recent.findLast(
        ({ term, match }) => match.position === first + offset && terms.includes(term),
      );
      if (!part) return;
      parts.push(part.match);
    }
    this.hasPhrase = true;
    for (const part of parts) this.kept.add(Object.assign(part, { isQuoted: true }));
  }

  isEnough(): boolean {
    const isComplete = this.hasPhrase && this.wordsMissing === 0;
    return this.kept.size >= SNIPPET_MATCHES * (isComplete ? 1 : this.counts.length + 1);
  }

  matches(): Match[] {
    return [...this.kept].sort((a, b) => a.start - b.start);
  }
}
