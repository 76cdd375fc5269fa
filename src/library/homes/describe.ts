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
import { type Snippet, snippetMaker } from '../text/index.ts';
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
    const { passage, snippet } =
      quoted >= 0
        ? { passage: quoted, snippet: await this.makeSnippet(await textOf(quoted), language) }
        : await this.bestPassage(passages, language, textOf);
    const { text, marks } = snippet;
    const page = marks.length > 0 && passages[passage]?.page;
    return { path, title, snippet: text, marks, ...(page && { page }) };
  }

  /** The first with the rarest of the query's words. */
  private async bestPassage(
    passages: PassageRecord[],
    language: string,
    textOf: (passage: number) => Promise<string>,
  ): Promise<{ passage: number; snippet: Snippet }> {
    const promisedBy =
      ({ filter }: PassageRecord) =>
      (word: number): boolean =>
        this.words[word]?.keys.some((key) => mayHave(filter, key)) ?? false;
    const promising = passages
      .map((record, passage) => ({ passage, record, promise: this.worthOf(promisedBy(record)) }))
      .filter(({ promise }) => promise > 0)
      .sort((a, b) => b.promise - a.promise)
      .slice(0, MAX_PASSAGES_TRIED);
    let best: { passage: number; snippet: Snippet; worth: number } | undefined;
    for (const { passage, record, promise } of promising) {
      if (promise <= (best?.worth ?? 0)) break;
      const text = await textOf(passage);
      const snippet = await this.makeSnippet(text, language);
      // Mostly the snippet itself shows that the filter was right, which spares a second scan.
      const shown = new Set(
        snippet.marks.map((mark) =>
          snippet.text
            .slice(...mark)
            .slice(0, 3)
            .toLowerCase(),
        ),
      );
      const promised = [...this.words.keys()].filter(promisedBy(record));
      if (shown.size >= promised.length) return { passage, snippet };
      const found = new Set((await this.findMatches(text, language)).map(({ word }) => word));
      const worth = this.worthOf((word) => found.has(word));
      if (worth > (best?.worth ?? 0)) best = { passage, snippet, worth };
    }
    return best ?? { passage: 0, snippet: await this.makeSnippet(await textOf(0), language) };
  }

  private worthOf(has: (word: number) => boolean): number {
    return this.words.reduce((sum, { rarity }, word) => sum + (has(word) ? rarity : 0), 0);
  }
}
