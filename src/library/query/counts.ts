import { seededRandom } from '../../base/random.ts';
import { hashOfKey } from '../format/keys.ts';
import { QUERY_MAX_LOOKUPS, QUERY_MAX_READ_POSTINGS } from '../limits.ts';
import { rarityOf } from './bm25.ts';
import type { Lookups } from './lookups.ts';
import { fetchMatches, type Matches } from './matches.ts';
import type { Scope, Segment } from './scope.ts';
import type { Word } from './words.ts';

/** Words that together have at most this share of a query's weight only rescore the others' best. */
const TRAILING_SHARE = 0.3;

/** For each word's id, the documents that have it. */
export type Counts = Map<number, number>;

export function sumCounts(matches: readonly Matches[]): Counts {
  const counts: Counts = new Map();
  for (const { word, count } of matches) counts.set(word.id, (counts.get(word.id) ?? 0) + count);
  return counts;
}

/** What a word adds to a score, for each unit of its weight in a document. */
export function worthOf(word: Word, counts: Counts, { documents }: Scope): number {
  return word.emphasis * rarityOf(counts.get(word.id) ?? 0, documents);
}

/** A sample costs a round of its own, which pays only if it is a small share of the segments. */
export const isSampled = ({ segments }: Scope, sample: number): boolean =>
  segments.length > 4 * sample;

/**
 * Sums the counts of all segments, or estimates them from `sample` draws if there are many more. A
 * segment is drawn by its share of the documents. The words seed the draws, so that a query ranks
 * the same at every agent and on every page.
 */
export async function countWords(lookups: Lookups, words: Word[], sample: number): Promise<Counts> {
  const { segments, documents } = lookups.scope;
  const countIn = (asked: Iterable<Segment>): Promise<Matches[]> =>
    fetchMatches(lookups, words, asked, () => ({ keep: 0 }));
  if (!isSampled(lookups.scope, sample)) return sumCounts(await countIn(segments));
  const random = seededRandom(words.reduce((seed, { id }) => seed ^ hashOfKey(id), 0));
  const step = documents / sample;
  const draws = new Map<Segment, number>();
  // Evenly spaced draws leave no stretch of the library out.
  let untilNext = step * random();
  for (const segment of segments) {
    for (untilNext -= segment.live; untilNext < 0; untilNext += step) {
      draws.set(segment, (draws.get(segment) ?? 0) + 1);
    }
  }
  const scaled = (await countIn(draws.keys())).map((each) => {
    const standsFor = step * (draws.get(each.segment) ?? 0);
    return { ...each, count: (each.count * standsFor) / each.segment.live };
  });
  return sumCounts(scaled);
}

/**
 * The words whose lists are read everywhere: the weightiest, as many as a query may read. With
 * `prunes`, not those that could change little.
 */
export function leadingWords(words: Word[], counts: Counts, scope: Scope, prunes: boolean): Word[] {
  const worth = (word: Word): number => worthOf(word, counts, scope);
  const whole = words.reduce((sum, word) => sum + worth(word), 0);
  const leading: Word[] = [];
  let [unread, postings, lookups] = [whole, 0, 0];
  for (const word of words.toSorted((a, b) => worth(b) - worth(a))) {
    postings += counts.get(word.id) ?? 0;
    lookups += scope.segments.length * word.terms.length;
    const isTooMuch = postings > QUERY_MAX_READ_POSTINGS || lookups > QUERY_MAX_LOOKUPS / 2;
    if (leading.length > 0 && (isTooMuch || (prunes && unread <= TRAILING_SHARE * whole))) break;
    leading.push(word);
    unread -= worth(word);
  }
  return leading;
}
