import { DEFAULT_LANGUAGE } from './language.ts';
import { REMEMBERED_WORDS, WORD_MAX_CHARS } from './limits.ts';
import { loadStemmer, type Stemmer } from './stemmers.ts';
import { STOP_WORDS } from './stop-words.ts';
import { isAscii, lowerCase, scanWords, withoutAccents } from './words.ts';

/** Part of an index's format. Raise it with any change to the terms or positions of any text. */
export const ANALYSER_VERSION = 1;

export interface Token {
  /** What the index files it under: a stem in lower case, without accents. */
  term: string;
  /** As written, in lower case: what a suggestion shows. */
  word: string;
  /** Counts words from 0, stop words too. A character of a script without spaces is one word. */
  position: number;
  /** Offsets in the text, in UTF-16 units. */
  start: number;
  end: number;
  /** Indexed for the sake of phrases. It says nothing of what the text is about. */
  isStop: boolean;
  /** A second term at the position of the token before, which adds nothing to the text's length. */
  isExtra: boolean;
}

/** Languages that are not written in Latin letters. Words that are, in their texts, are English. */
const OTHER_SCRIPTS = new Set(['ar', 'bg', 'el', 'fa', 'hi', 'hy', 'ne', 'ru', 'ta', 'uk']);

/** Turns the text of one language into terms. */
export class Analyser {
  private readonly remembered = new Map<string, string[]>();

  constructor(
    private readonly stem: Stemmer,
    private readonly stopWords: ReadonlySet<string> | undefined,
  ) {}

  /**
   * A word's stem. Stemmers read accents, so a word typed without them may have another stem,
   * which then comes second.
   */
  termsOf(word: string): string[] {
    let terms = this.remembered.get(word);
    if (terms) return terms;
    const spellings = isAscii(word) ? [word] : [word, withoutAccents(word)];
    terms = [...new Set(spellings.map((form) => withoutAccents(this.stem(form)) || form))];
    if (this.remembered.size >= REMEMBERED_WORDS) this.remembered.clear();
    this.remembered.set(word, terms);
    return terms;
  }

  /** In the order of their positions. A script without spaces gives its characters and their pairs. */
  tokens(text: string): Token[] {
    const tokens: Token[] = [];
    let position = 0;
    let character: Token | undefined;
    scanWords(text, (start, end, isUnspaced) => {
      const word = wordAt(text, start, end);
      if (isUnspaced) {
        if (character?.end === start) {
          const pair = character.word + word;
          tokens.push({ ...character, term: pair, word: pair, end, isExtra: true });
        }
        character = { term: word, word, position, start, end, isStop: false, isExtra: false };
        tokens.push(character);
      } else {
        const isStop = this.stopWords?.has(word) ?? false;
        this.termsOf(word).forEach((term, rank) => {
          tokens.push({ term, word, position, start, end, isStop, isExtra: rank > 0 });
        });
      }
      position++;
    });
    return tokens;
  }
}

export function wordAt(text: string, start: number, end: number): string {
  const written = text.slice(start, Math.min(end, start + WORD_MAX_CHARS));
  // V8 keeps a slice of 13 characters or more as a view, which would hold on to the whole text.
  const word = lowerCase(written.length < 13 ? written : Buffer.from(written).toString());
  return word || written;
}

/** Takes a code from `languageOf`. Keep the analyser for a run of documents: it remembers stems. */
export async function loadAnalyser(language: string): Promise<Analyser> {
  const own = await loadStemmer(language);
  const stopWords = STOP_WORDS.get(language);
  if (!OTHER_SCRIPTS.has(language)) return new Analyser(own, stopWords);
  const english = await loadStemmer(DEFAULT_LANGUAGE);
  return new Analyser((word) => (isAscii(word) ? english(word) : own(word)), stopWords);
}
