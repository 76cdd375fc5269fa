import {
  decodeHeading,
  decodePassage,
  FIRST_PASSAGE_ENTRY,
  HEADING_ENTRY,
  mayHave,
  type PassageRecord,
} from '../format/document.ts';
import { termKey } from '../format/keys.ts';
import { payloadOf } from '../format/list.ts';
import { snippetMaker } from '../text/index.ts';
import { matchFinder } from '../text/matches.ts';
import type { Brief, Description } from './wire.ts';

/** Passages that are read for one snippet, when their filters promise more than they have. */
const MAX_PASSAGES_TRIED = 8;

/** Reads the pieces of a document's list in which an entry lies. */
type ReadEntry = (entry: number) => Promise<Buffer>;

/** Gives documents their titles and snippets, for one query. */
export class Describer {
  private readonly words: { keys: number[]; rarity: number }[];
  private readonly findMatches: ReturnType<typeof matchFinder>;
  private readonly makeSnippet: ReturnType<typeof snippetMaker>;

  constructor({ words, phrases }: Brief['marked'] = { words: [], phrases: [] }) {
    const query = { words, phrases, excluded: [] };
    this.words = words.map(({ terms, rarity }) => ({ keys: terms.map(termKey), rarity }));
    this.findMatches = matchFinder(query);
    this.makeSnippet = snippetMaker(query);
  }

  /** `position` is where a phrase of the query stands. */
  async describe(read: ReadEntry, position = -1): Promise<Description> {
    const opening = await read(HEADING_ENTRY);
    const entry = async (number: number): Promise<Buffer> => {
      const payload = payloadOf(opening, number) ?? payloadOf(await read(number), number);
      if (!payload) throw new Error('a document is missing from the index');
      return payload;
    };
    const textOf = async (passage: number): Promise<string> =>
      passage < passages.length ? decodePassage(await entry(FIRST_PASSAGE_ENTRY + passage)) : '';
    const { path, title, language, passages } = decodeHeading(await entry(HEADING_ENTRY));
    const quoted = passages.findLastIndex((passage) => passage.position <= position);
    const { passage, text } =
      quoted >= 0
        ? { passage: quoted, text: await textOf(quoted) }
        : await this.bestPassage(passages, language, textOf);
    const { text: snippet, marks } = await this.makeSnippet(text, language);
    const page = marks.length > 0 && passages[passage]?.page;
    return { path, title, snippet, marks, ...(page && { page }) };
  }

  /** The first with the rarest of the query's words. */
  private async bestPassage(
    passages: PassageRecord[],
    language: string,
    textOf: (passage: number) => Promise<string>,
  ): Promise<{ passage: number; text: string }> {
    const promising = passages
      .map(({ filter }, passage) => ({
        passage,
        promise: this.worthOf((_, keys) => keys.some((key) => mayHave(filter, key))),
      }))
      .filter(({ promise }) => promise > 0)
      .sort((a, b) => b.promise - a.promise)
      .slice(0, MAX_PASSAGES_TRIED);
    let best: { passage: number; text: string; worth: number } | undefined;
    for (const { passage, promise } of promising) {
      if (promise <= (best?.worth ?? 0)) break;
      const text = await textOf(passage);
      if (passages.length === 1) return { passage, text };
      const found = new Set((await this.findMatches(text, language)).map(({ word }) => word));
      const worth = this.worthOf((word) => found.has(word));
      if (worth > (best?.worth ?? 0)) best = { passage, text, worth };
    }
    return best ?? { passage: 0, text: await textOf(0) };
  }

  private worthOf(has: (word: number, keys: number[]) => boolean): number {
    return this.words.reduce(
      (sum, { keys, rarity }, word) => sum + (has(word, keys) ? rarity : 0),
      0,
    );
  }
}
