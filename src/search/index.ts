export { EXPLAIN_CALL, LS_CALL } from './commands.ts';
export type { Explanation } from './explain.ts';
export { GROUP_SEARCH_CALL, type SearchResult } from './name-search.ts';
export { globMatcher } from './pattern.ts';
export { startSearch } from './start.ts';
