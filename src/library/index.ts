export type { IndexerOptions, IndexReport } from './build/indexer.ts';
export { type Findings, LIBRARY_SEARCH_CALL } from './page/index.ts';
export { type RunningLibrary, startLibrary } from './start.ts';
export type { SearchResult, TextSearch } from './types.ts';
