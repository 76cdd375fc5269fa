export { type RunningLibrary, startLibrary } from './start.ts';
export type { SearchAnswer, SearchResult, TextSearch } from './types.ts';
export type { IndexerOptions, IndexReport } from './build/indexer.ts';
