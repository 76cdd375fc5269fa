import { encodeSpelling, spellingKeys } from '../format/spellings.ts';
import { VOCABULARY_MAX_WORDS } from '../limits.ts';
import type { ListSorter } from './list-sorter.ts';

const SUGGESTIBLE = /^[\p{L}\p{M}]{3,32}$/u;

/** The words of a segment as they are written, from which spellings are suggested. */
export class Vocabulary {
  private counts = new Map<string, number>();

  note(word: string): void {
    const count = this.counts.get(word);
    if (count === undefined && !SUGGESTIBLE.test(word)) return;
    this.counts.set(word, (count ?? 0) + 1);
    if (this.counts.size >= 1.5 * VOCABULARY_MAX_WORDS) this.counts = new Map(this.commonest());
  }

  fileIn(lists: ListSorter): void {
    this.commonest().forEach(([word, count], rank) => {
      const payload = encodeSpelling({ word, count });
      for (const key of spellingKeys(word, word.length)) lists.add(key, rank, payload);
    });
  }

  private commonest(): [string, number][] {
    return [...this.counts].sort(([, a], [, b]) => b - a).slice(0, VOCABULARY_MAX_WORDS);
  }
}
