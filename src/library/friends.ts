import { within } from '../base/async/deadline.ts';
import { FRIENDS_DEADLINE_MS, QUERY_MAX_DEPTH } from './limits.ts';
import type { SearchAnswer, Searcher, SearchProvider, TextSearch } from './types.ts';

/** One ranking of this site's results and the providers'. One that is slow or fails adds none. */
export async function searchWithFriends(
  own: Searcher,
  providers: readonly SearchProvider[],
  request: TextSearch,
): Promise<SearchAnswer> {
  const { offset = 0, limit } = request;
  const fromTop = { ...request, offset: 0, limit: Math.min(offset + limit, QUERY_MAX_DEPTH) };
  const asked = providers.map((provider) =>
    within(FRIENDS_DEADLINE_MS, provider(fromTop)).catch(() => undefined),
  );
  const answer = await own.search(fromTop);
  const theirs = (await Promise.all(asked)).flatMap((results) => results ?? []);
  const results = [...answer.results, ...theirs].sort((a, b) => b.score - a.score);
  const total = answer.total + theirs.length;
  return { ...answer, results: results.slice(offset, offset + limit), total };
}
