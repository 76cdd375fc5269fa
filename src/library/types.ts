export interface SearchResult {
  collection: string;
  path: string;
  title: string;
  snippet: string;
  /** The stretches of `snippet` that matched, each from its start to its end. */
  marks: [number, number][];
  /** Of a PDF, from 1. */
  page?: number;
  score: number;
  /** The linked site that has the document, if this one does not. */
  site?: string;
}

export interface SearchAnswer {
  /** Best first. */
  results: SearchResult[];
  /** The documents that matched. Where lists were pruned, there are at least so many. */
  total: number;
  /** The query with its misspelt words put right. */
  suggestion?: string;
  /** Some of the index could not be read, or the query reached its bound on work. */
  isPartial?: boolean;
  /** Collections that were asked for but have no index, so that their text was not searched. */
  unindexed?: string[];
}

export interface SearchScope {
  /** Absent or empty for all. */
  collections?: string[];
  limit: number;
  offset?: number;
}

export interface TextSearch extends SearchScope {
  text: string;
}

export interface LikeSearch extends SearchScope {
  collection: string;
  path: string;
}

/** Rejects with an `HttpError`: 404 for an unknown collection or document, 503 when too busy. */
export interface Searcher {
  search(request: TextSearch): Promise<SearchAnswer>;
  like(request: LikeSearch): Promise<SearchAnswer>;
  /** The documents in each collection that has an index. */
  sizes(): Promise<Map<string, number>>;
}

/** Finds results elsewhere, each with its `site`. */
export type SearchProvider = (request: TextSearch) => Promise<SearchResult[]>;
