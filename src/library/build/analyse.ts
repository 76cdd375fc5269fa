import { posix } from 'node:path';
import { encodePassage, filterOf, type PassageRecord, type Profile } from '../format/document.ts';
import { hashOfKey, termKey } from '../format/keys.ts';
import { GAP_POSITIONS } from '../format/postings.ts';
import { PROFILE_TERMS } from '../limits.ts';
import { sketchOf } from '../similar/hyperplanes.ts';
import type { Analyser, Token } from '../text/index.ts';
import { passagesOf } from './passages.ts';
import type { Vocabulary } from './vocabulary.ts';

/** In a profile, a word of the title counts as so many of the text. */
const PROFILE_TITLE_WEIGHT = 3;
/** A file that could not be read ranks as a text of so many words that mentions its name. */
const UNREAD_LENGTH = 200;

export interface ReadDocument {
  path: string;
  title: string;
  /** A code from `languageOf`. */
  language: string;
  text: string;
  pageStarts?: number[];
  /** Why only its name is known. */
  problem?: string;
}

/** One term in one document. */
interface Use {
  key: number;
  count: number;
  titleCount: number;
  positions: number[];
  /** Letters in the word, or 0 if it says nothing of the subject. A long word is likely rare. */
  substance: number;
  lastPassage: number;
}

/** A document's terms and passages. It is analysed a passage at a time, to need little RAM. */
export class AnalysedDocument {
  readonly uses = new Map<string, Use>();
  readonly passages: (PassageRecord & { deflated: Buffer })[] = [];
  length = 0;
  titleLength = 0;
  private nextPosition = 0;

  constructor(
    { path, title, text, pageStarts, problem }: ReadDocument,
    private readonly analyser: Analyser,
    private readonly vocabulary: Vocabulary,
  ) {
    // Were a bare name a title, pictures would come before the pages about them.
    if (problem) this.length = UNREAD_LENGTH;
    else this.titleLength = this.take(title, (use) => use.titleCount++);
    this.nextPosition += GAP_POSITIONS;
    this.takeFileName(path);
    this.nextPosition += GAP_POSITIONS;
    for (const passage of passagesOf(text, pageStarts))
      this.takePassage(passage.text, passage.page);
  }

  profile(): Profile {
    const terms = [...this.uses.values()]
      .filter(({ substance }) => substance > 0)
      .map(({ key, count, titleCount, substance }) => {
        const weighted = count + PROFILE_TITLE_WEIGHT * titleCount;
        return { key, count: weighted, merit: (1 + Math.log(weighted)) * Math.sqrt(substance) };
      })
      .sort((a, b) => b.merit - a.merit)
      .slice(0, PROFILE_TERMS);
    return { terms, sketch: sketchOf(terms) };
  }

  /** A file is also found by its name, whose words count as one mention unless the title has them. */
  private takeFileName(path: string): void {
    this.take(posix.parse(path).name, (use) => {
      if (use.titleCount === 0) use.count = 1;
    });
  }

  private takePassage(text: string, page: number): void {
    const [position, number] = [this.nextPosition, this.passages.length];
    const hashes: number[] = [];
    this.length += this.take(text, (use) => {
      use.count++;
      if (use.lastPassage !== number) hashes.push(hashOfKey(use.key));
      use.lastPassage = number;
    });
    if (hashes.length === 0) return;
    this.passages.push({ position, page, filter: filterOf(hashes), deflated: encodePassage(text) });
  }

  /** Returns the text's length, in words that are no stop words. */
  private take(text: string, note: (use: Use) => void): number {
    const tokens = this.analyser.tokens(text);
    let length = 0;
    for (const token of tokens) {
      const use = this.uses.get(token.term) ?? this.firstUse(token);
      use.positions.push(this.nextPosition + token.position);
      note(use);
      if (token.isExtra) continue;
      if (!token.isStop) length++;
      this.vocabulary.note(token.word);
    }
    this.nextPosition += (tokens.at(-1)?.position ?? -1) + 1;
    return length;
  }

  private firstUse({ term, word, isStop }: Token): Use {
    const isEmpty = isStop || /^(\d+|[a-z])$/.test(word);
    const substance = isEmpty ? 0 : Math.min(word.length, 10);
    const key = termKey(term);
    const use = { key, count: 0, titleCount: 0, positions: [], substance, lastPassage: -1 };
    this.uses.set(term, use);
    return use;
  }
}
