import * as v from 'valibot';
import { count, listOf } from '../../base/formats/schemas.ts';
import type { RunningLibrary, SearchResult, TextSearch } from '../../library/index.ts';
import type { LinkBook } from '../gateway/link-book.ts';
import type { Roster } from '../gateway/roster.ts';
import type { Switchboard } from '../gateway/switchboard.ts';
import { SEARCH_DEADLINE_MS, SEARCH_RESULTS_MAX, SEARCH_TEXT_CHARACTERS } from '../limits.ts';
import type { Friends } from '../types.ts';
import type { SharedCollections } from './offer.ts';
import type { Subscriptions } from './subscriptions.ts';

/** Replacing letter for letter keeps the marks in place. */
const text = v.pipe(
  v.string(),
  v.transform((whole) => whole.slice(0, SEARCH_TEXT_CHARACTERS).replace(/\p{Cc}/gu, ' ')),
);

const resultSchema = v.object({
  collection: text,
  path: text,
  title: text,
  snippet: text,
  marks: listOf(v.tuple([count, count]), SEARCH_TEXT_CHARACTERS),
  page: v.optional(count),
  score: v.pipe(v.number(), v.finite()),
});

const SEARCH = {
  name: 'collection.search',
  args: v.object({ text, limit: v.pipe(count, v.minValue(1), v.maxValue(SEARCH_RESULTS_MAX)) }),
  value: listOf(resultSchema, SEARCH_RESULTS_MAX),
};

/** Friends may search what they could subscribe to. */
export function answerSearches(
  friends: Friends,
  shared: SharedCollections,
  library: RunningLibrary,
): void {
  friends.onAsk(SEARCH, async (request) => {
    const collections = shared.list().map(({ name }) => name);
    // An empty list would mean all of them.
    if (collections.length === 0) return { value: [] };
    return { value: (await library.local.search({ ...request, collections })).results };
  });
}

interface SearchParts {
  book: LinkBook;
  roster: Roster;
  switchboard: Switchboard;
  subscriptions: Subscriptions;
}

/** What friends have and this site has no copy of. Titles and snippets are the friend's word. */
export async function searchFriends(
  { book, roster, switchboard, subscriptions }: SearchParts,
  { text, limit }: TextSearch,
): Promise<SearchResult[]> {
  const args = { text, limit: Math.min(limit, SEARCH_RESULTS_MAX) };
  const links = book.all().filter(({ id }) => roster.usable().some(({ link }) => link === id));
  const answers = await Promise.allSettled(
    links.map(async (link) => {
      const asking = { deadlineMs: SEARCH_DEADLINE_MS };
      const { value, body } = await switchboard.ask(link.id, SEARCH, args, asking);
      body?.close();
      const held = subscriptions.statusOf(link).filter(({ version }) => version !== undefined);
      return value
        .filter((result) => !held.some(({ collection }) => collection === result.collection))
        .map((result) => ({ ...result, marks: soundMarks(result), site: link.name }));
    }),
  );
  return answers.flatMap((answer) => (answer.status === 'fulfilled' ? answer.value : []));
}

/** Those that are in order and within the snippet. */
function soundMarks({ marks, snippet }: SearchResult): [number, number][] {
  let reached = 0;
  return marks.filter(([start, end]) => {
    const isSound = reached <= start && start < end && end <= snippet.length;
    if (isSound) reached = end;
    return isSound;
  });
}
