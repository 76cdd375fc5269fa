import { termKey } from '../format/keys.ts';
import { analyseQuery, loadAnalyser, type Query, type QueryWord } from '../text/index.ts';

/** One stem of a word. */
export interface Term {
  key: number;
  /** The languages in whose documents it stands for the word. Absent for all. */
  languages?: string[];
}

export interface Word {
  /** Tells it from other words, at every agent. */
  id: number;
  terms: Term[];
  /** A factor on what it adds to a score. */
  emphasis: number;
}

export type PhraseWord = Word & { offset: number };

export interface WordQuery {
  typed: Query;
  words: Word[];
  phrases: PhraseWord[][];
  excluded: PhraseWord[][];
}

/** Turns a query's stems into keys, and notes in which of the `languages` each is the right one. */
export async function keyQuery(text: string, languages: string[]): Promise<WordQuery> {
  // They remember the stems, so that each word is stemmed once in each language.
  const analysers = await Promise.all(languages.map(loadAnalyser));
  const query = await analyseQuery(text, languages, analysers);
  const wordOf = ({ text, terms }: QueryWord): Word => {
    const stems =
      terms.length > 1 ? analysers.map((analyser) => analyser.termsOf(text)) : undefined;
    const termOf = (term: string): Term => ({
      key: termKey(term),
      languages: stems && languages.filter((_, place) => stems[place]?.includes(term)),
    });
    return { id: termKey((stems ?? terms).join(' ')), terms: terms.map(termOf), emphasis: 1 };
  };
  const phrasesOf = (phrases: Query['phrases']): PhraseWord[][] =>
    phrases.map((phrase) => phrase.map((word) => ({ ...wordOf(word), offset: word.offset })));
  return {
    typed: query,
    words: query.words.map(wordOf),
    phrases: phrasesOf(query.phrases),
    excluded: phrasesOf(query.excluded),
  };
}
