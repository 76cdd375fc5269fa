import { UserError } from '../../base/errors.ts';
import { type Analyser, loadAnalyser, wordAt } from './analyser.ts';
import { DEFAULT_LANGUAGE } from './language.ts';
import { QUERY_MAX_CHARS, QUERY_MAX_WORDS } from './limits.ts';
import { STOP_WORDS } from './stop-words.ts';
import { scanWords } from './words.ts';

export interface QueryWord {
  /** As typed, in lower case. */
  text: string;
  /** Its stems in the library's languages. They stand for one word, and any of them matches. */
  terms: string[];
  /** Its weight in ranking, once that is known. A snippet favours rare words. */
  rarity?: number;
}

/** Each word's `offset` is its position less that of the first. A single word is a phrase too. */
export type Phrase = (QueryWord & { offset: number })[];

export interface Query {
  /** What ranks a document, which needs only one of them. The phrases' words are among them. */
  words: QueryWord[];
  /** A document must have all of these. */
  phrases: Phrase[];
  /** A document must have none of these. */
  excluded: Phrase[];
}

const QUOTED = '["“”„«»「」]([^"“”„«»「」]*)["“”«»「」]';
const COLLECTION = `(?<=^|\\s)in:(?:${QUOTED}|(\\S+))`;
const MINUS = '(?<=^|\\s)-(?![-\\s])';
/** A quotation mark with no partner is taken for punctuation. */
const BARE = '\\S[^\\s"“„«「]*';
const CLAUSE = new RegExp(`${COLLECTION}|(${MINUS})?(?:${QUOTED}|(${BARE}))`, 'gi');

interface Clause {
  kind: 'words' | 'phrase' | 'excluded' | 'collection';
  text: string;
  /** As typed, with its signs. */
  source: string;
}

/** Reads the syntax: words, "a phrase", -word, -"a phrase" and in:NAME. */
export function clausesOf(typed: string): Clause[] {
  return Array.from(typed.matchAll(CLAUSE), (match) => {
    const [, quotedName, name = quotedName, minus, phrase, text = phrase ?? ''] = match;
    const source = match[0];
    if (name !== undefined) return { kind: 'collection', text: name.normalize('NFC'), source };
    return { kind: minus ? 'excluded' : phrase === undefined ? 'words' : 'phrase', text, source };
  });
}

/** Parts a query's `in:NAME` clauses, which choose the index, from what is asked of it. */
export function takeCollections(typed: string): {
  rest: string;
  names: string[];
  clauses: string[];
} {
  const all = clausesOf(typed);
  const taken = all.filter(({ kind }) => kind === 'collection');
  const others = all.filter(({ kind }) => kind !== 'collection');
  return {
    rest: others.map(({ source }) => source).join(' '),
    names: taken.map(({ text }) => text),
    clauses: taken.map(({ source }) => source),
  };
}

/** `languages` are those of the library's documents, the commonest first. `loaded` are their analysers. */
export async function analyseQuery(
  typed: string,
  languages: readonly string[],
  loaded?: Analyser[],
): Promise<Query> {
  if (typed.length > QUERY_MAX_CHARS) {
    throw new UserError(`the query is longer than ${QUERY_MAX_CHARS} characters`, 2);
  }
  const spoken = languages.length > 0 ? languages : [DEFAULT_LANGUAGE];
  const analysers = loaded ?? (await Promise.all(spoken.map(loadAnalyser)));
  const clauses = clausesOf(typed);
  const phrasesOf = (...kinds: Clause['kind'][]): Phrase[] =>
    clauses
      .filter(({ kind }) => kinds.includes(kind))
      .map(({ text }) => phraseOf(text, analysers))
      .filter((phrase) => phrase.length > 0);
  return {
    words: rankingWords(phrasesOf('words', 'phrase').flat(), spoken),
    phrases: withinLimit(phrasesOf('phrase')),
    excluded: withinLimit(phrasesOf('excluded')),
  };
}

function withinLimit(phrases: Phrase[]): Phrase[] {
  if (phrases.flat().length <= QUERY_MAX_WORDS) return phrases;
  throw new UserError(`the query quotes or excludes more than ${QUERY_MAX_WORDS} words`, 2);
}

/** A run of characters without spaces is sought as its pairs, and a lone one as itself. */
function phraseOf(text: string, analysers: Analyser[]): Phrase {
  const phrase: Phrase = [];
  let offset = 0;
  let before: { word: string; end: number; isAlone: boolean } | undefined;
  scanWords(text, (start, end, isUnspaced) => {
    const word = wordAt(text, start, end);
    const first = isUnspaced && before?.end === start ? before : undefined;
    if (first) {
      if (first.isAlone) phrase.pop();
      phrase.push({ text: first.word + word, terms: [first.word + word], offset: offset - 1 });
    } else {
      const terms = isUnspaced ? [word] : analysers.flatMap((analyser) => analyser.termsOf(word));
      phrase.push({ text: word, terms: [...new Set(terms)], offset });
    }
    before = isUnspaced ? { word, end, isAlone: !first } : undefined;
    offset++;
  });
  return phrase;
}

/**
 * Leaves out repeats, and stop words unless there is nothing else. One language's stop word is
 * another's noun ("war", "son"), so only the main language's count, and those of English.
 */
function rankingWords(words: QueryWord[], languages: readonly string[]): QueryWord[] {
  const lists = languages
    .filter((language, rank) => rank === 0 || language === DEFAULT_LANGUAGE)
    .map((language) => STOP_WORDS.get(language));
  const telling = words.filter(({ text }) => !lists.some((list) => list?.has(text)));
  const different = new Map<string, QueryWord>();
  for (const { text, terms } of telling.length > 0 ? telling : words) {
    if (!different.has(terms.join())) different.set(terms.join(), { text, terms });
  }
  return [...different.values()].slice(0, QUERY_MAX_WORDS);
}
