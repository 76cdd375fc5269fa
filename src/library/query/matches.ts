import { ListCursor } from '../format/list.ts';
import type { FoundList } from '../format/partition.ts';
import { Posting } from '../format/postings.ts';
import { type MeanLengths, weightOf } from './bm25.ts';
import type { Lookup, Lookups, Narrowing } from './lookups.ts';
import type { Segment } from './scope.ts';
import type { Term, Word } from './words.ts';

/** Some documents of each segment, by rising number. A segment with none is left out. */
export type Selection = Map<Segment, number[]>;

/** The documents of one segment that have one word, or those of them that were asked for. */
export interface Matches {
  segment: Segment;
  word: Word;
  ids: number[];
  weights: number[];
  /** How many have it in all. An estimate, unless `isWhole`. */
  count: number;
  isWhole: boolean;
}

export const sizeOfSelection = (selection: Selection): number =>
  [...selection.values()].reduce((sum, ids) => sum + ids.length, 0);

export function selectionOf(matches: readonly Pick<Matches, 'segment' | 'ids'>[]): Selection {
  const gathered = new Map<Segment, (readonly number[])[]>();
  for (const { segment, ids } of matches) {
    if (ids.length > 0) gathered.set(segment, [...(gathered.get(segment) ?? []), ids]);
  }
  const unite = (lists: (readonly number[])[]): number[] =>
    Array.from(Int32Array.from(lists.flat()).sort()).filter((id, at, all) => id !== all[at - 1]);
  return new Map([...gathered].map(([segment, lists]) => [segment, unite(lists)]));
}

/** The stems of a word that some document of a segment could have. */
export function termsIn({ record }: Segment, { terms }: Word): Term[] {
  return terms.filter(
    ({ languages }) => !languages || record.languages.some(([code]) => languages.includes(code)),
  );
}

/** Looks up each word in each segment, in one round. */
export async function fetchMatches(
  lookups: Lookups,
  words: readonly Word[],
  segments: Iterable<Segment>,
  narrow: (segment: Segment) => Narrowing,
): Promise<Matches[]> {
  const wanted = [...segments].flatMap((segment) => {
    const narrowing = narrow(segment);
    return words.map((word) => ({ segment, word, narrowing, terms: termsIn(segment, word) }));
  });
  const lists = await lookups.lists(
    wanted.flatMap(({ segment, narrowing, terms }) =>
      terms.map(({ key }): Lookup => ({ segment, key, ...narrowing })),
    ),
  );
  const { meanLengths } = lookups.scope;
  let at = 0;
  return wanted.map(({ segment, word, terms }) => {
    const stems = terms.map((term) => weigh(segment, term, lists[at++] as FoundList, meanLengths));
    const { ids, weights, total, received } = stems.reduce(either, NOTHING);
    // Documents that are gone, or of another language, are as common among those not received.
    const share = received > 0 ? ids.length / received : segment.live / segment.record.documents;
    return { segment, word, ids, weights, count: total * share, isWhole: received >= total };
  });
}

/** Looks up words for the selected documents alone. */
export function fetchWithin(
  lookups: Lookups,
  words: readonly Word[],
  within: Selection,
): Promise<Matches[]> {
  return fetchMatches(lookups, words, within.keys(), (segment) => ({ only: within.get(segment) }));
}

/** Looks up words everywhere. Lists that would bring more than `postings` in all are pruned. */
export function fetchBest(
  lookups: Lookups,
  words: readonly Word[],
  { postings, depth }: { postings: number; depth: number },
): Promise<Matches[]> {
  const { segments, documents } = lookups.scope;
  const share = postings / words.length / documents;
  return fetchMatches(lookups, words, segments, ({ record }) =>
    share >= 1 ? {} : { keep: Math.max(depth, Math.ceil(share * record.documents)) },
  );
}

interface Weighed {
  ids: number[];
  weights: number[];
  total: number;
  received: number;
}

const NOTHING: Weighed = { ids: [], weights: [], total: 0, received: 0 };

function weigh(
  segment: Segment,
  term: Term,
  { list, total }: FoundList,
  mean: MeanLengths,
): Weighed {
  const isRight = segment.record.languages.map(([code]) => term.languages?.includes(code) ?? true);
  const weighed: Weighed = { ids: [], weights: [], total, received: 0 };
  const posting = new Posting();
  for (const entry = new ListCursor(list); entry.next(); weighed.received++) {
    if (!segment.has(entry.id) || !isRight[posting.read(entry).language]) continue;
    weighed.ids.push(entry.id);
    weighed.weights.push(weightOf(posting, mean));
  }
  return weighed;
}

/** Two stems of one word. A document that has both has them for the same mentions. */
function either(a: Weighed, b: Weighed): Weighed {
  const sums = { total: a.total + b.total, received: a.received + b.received };
  if (a.ids.length === 0 || b.ids.length === 0) return { ...(a.ids.length > 0 ? a : b), ...sums };
  const merged: Weighed = { ids: [], weights: [], ...sums };
  for (let [inA, inB] = [0, 0]; inA < a.ids.length || inB < b.ids.length; ) {
    const id = Math.min(a.ids[inA] ?? Infinity, b.ids[inB] ?? Infinity);
    const ofA = a.ids[inA] === id ? (a.weights[inA++] as number) : 0;
    const ofB = b.ids[inB] === id ? (b.weights[inB++] as number) : 0;
    merged.ids.push(id);
    merged.weights.push(Math.max(ofA, ofB));
  }
  return merged;
}
