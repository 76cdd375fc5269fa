import type { Collections } from '../../publish/index.ts';
import type { SearchAnswer, Searcher, SearchResult } from '../types.ts';

/** What the page and the command ask. */
export interface ReaderParts {
  collections: Pick<Collections, 'list' | 'setFrontPage'>;
  searcher: Searcher;
  names?: {
    glob(
      pattern: string,
      scope: { collections?: string[]; limit: number },
    ): Promise<{ collection: string; path: string; length?: number }[]>;
  };
}

/** What a reader wants, by the name of its parameter: words, documents like one, or names. */
export const KINDS = ['q', 'like', 'glob'] as const;

export interface Enquiry {
  kind: (typeof KINDS)[number];
  /** As typed. */
  text: string;
  /** Empty for all. */
  collections: string[];
  limit: number;
  offset: number;
}

export interface Finding extends SearchResult {
  /** Where this agent serves it, at the page that matched. Absent if only another site has it. */
  url?: string;
  /** Only for a name. */
  length?: number;
}

export interface Findings extends SearchAnswer {
  results: Finding[];
  /** There is a further page. */
  hasMore: boolean;
}
