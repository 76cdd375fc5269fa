import { ListCursor } from '../format/list.ts';
import { decodeSpelling, spellingKeys } from '../format/spellings.ts';
import { SPELLING_MAX_SEGMENTS, SPELLING_MAX_WORDS } from '../limits.ts';
import { editDistance, slipsAllowed } from '../text/index.ts';
import { withoutAccents } from '../text/words.ts';
import type { Lookups } from './lookups.ts';
import { fetchBest } from './matches.ts';
import { keyQuery } from './words.ts';

const POSTINGS_CHECKED = 50;

/** For words that no document has, the commonest of the nearest words that some have. */
export async function findSpellings(
  lookups: Lookups,
  unknown: readonly string[],
): Promise<Map<string, string>> {
  const spellings = new Map<string, string>();
  for (const word of unknown.filter(slipsAllowed).slice(0, SPELLING_MAX_WORDS)) {
    const nearest = await nearestTo(lookups, word);
    if (nearest && (await isInUse(lookups, nearest))) spellings.set(word, nearest);
  }
  return spellings;
}

/** A segment goes on listing the words of documents that are gone. */
async function isInUse(lookups: Lookups, spelling: string): Promise<boolean> {
  const { segments, languages } = lookups.scope;
  if (segments.every(({ gone }) => gone.length === 0)) return true;
  const { words } = await keyQuery(spelling, languages);
  const matches = await fetchBest(lookups, words, { postings: 0, depth: POSTINGS_CHECKED });
  return matches.some(({ ids }) => ids.length > 0);
}

async function nearestTo(lookups: Lookups, typed: string): Promise<string | undefined> {
  const plain = withoutAccents(typed);
  let slips = slipsAllowed(typed);
  const lengths = Array.from({ length: 2 * slips + 1 }, (_, more) => typed.length - slips + more);
  const keys = lengths.flatMap((length) => spellingKeys(typed, length));
  const largest = lookups.scope.segments.toSorted((a, b) => b.live - a.live);
  const lists = await lookups.lists(
    largest
      .slice(0, SPELLING_MAX_SEGMENTS)
      .flatMap((segment) => keys.map((key) => ({ segment, key }))),
  );
  const nearest = new Map<string, number>();
  for (const { list } of lists) {
    for (const entry = new ListCursor(list); entry.next(); ) {
      const { word, count } = decodeSpelling(entry.payload());
      // The word itself is listed if the documents that had it are gone.
      const distance = word === typed ? Infinity : editDistance(plain, withoutAccents(word), slips);
      if (distance > slips) continue;
      if (distance < slips) nearest.clear();
      slips = distance;
      nearest.set(word, Math.max(count, nearest.get(word) ?? 0));
    }
  }
  return [...nearest].sort(([, a], [, b]) => b - a)[0]?.[0];
}
