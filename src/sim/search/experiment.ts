import type { SearchAnswer } from '../../library/types.ts';
import type { Traffic } from './community.ts';
import { Corpus } from './corpus.ts';
import { Shelf } from './shelf.ts';

const MEAN_WORDS = 100;

export interface SearchOptions {
  /** In the larger library. The smaller has a tenth. */
  documents: number;
  /** In the community that samples. */
  nodes: number;
  queries: number;
  seed: number;
}

export type Row = Record<string, string | number>;

export interface Findings {
  about: string;
  rows: Row[];
}

export type Experiment = (options: SearchOptions) => Promise<Findings>;

export const round = (value: number, digits = 0): number => Number(value.toFixed(digits));

export const sizesOf = ({ documents }: SearchOptions): number[] => [
  Math.ceil(documents / 10),
  documents,
];

export const corpusOf = (documents: number, { seed }: SearchOptions): Corpus =>
  new Corpus(documents, MEAN_WORDS, seed);

export async function shelfOf(corpus: Corpus, quotaBytes?: number): Promise<Shelf> {
  const shelf = new Shelf();
  await shelf.publish('library', corpus.documents, quotaBytes);
  return shelf;
}

/** What one query cost, on average. */
export function costOf(traffic: Traffic, queries: number): Row {
  return {
    calls: round(traffic.calls / queries, 1),
    bytes: round(traffic.bytes / queries),
    boardMs: round(traffic.boardMs / queries, 1),
  };
}

export const pathsOf = ({ results }: SearchAnswer): string[] => results.map(({ path }) => path);

/** The share of all that should have been found that was. */
export function recallOf(wanted: readonly string[][], found: readonly string[][]): number {
  const hits = wanted.flatMap((each, place) => each.filter((one) => found[place]?.includes(one)));
  return hits.length / Math.max(1, wanted.flat().length);
}
