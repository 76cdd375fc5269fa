import { Community, PAGE } from './community.ts';
import {
  corpusOf,
  costOf,
  type Experiment,
  pathsOf,
  type Row,
  recallOf,
  round,
  shelfOf,
  sizesOf,
} from './experiment.ts';

const AGENTS = 12;
/** As in the paper: nine queries in ten come from a set that is a tenth as large as the run. */
const POPULAR_SHARE = 0.9;
const POPULAR_SET = 0.1;

export const views: Experiment = async (options) => {
  const rows: Row[] = [];
  for (const documents of sizesOf(options)) {
    const corpus = corpusOf(documents, options);
    const shelf = await shelfOf(corpus);
    const popular = Array.from({ length: Math.ceil(POPULAR_SET * options.queries) }, () =>
      corpus.query(),
    );
    for (const [queries, share] of [
      ['repeating', POPULAR_SHARE],
      ['new', 0],
    ] as const) {
      const texts = Array.from({ length: options.queries }, () =>
        corpus.random() < share ? corpus.pick(popular) : corpus.query(),
      );
      let without: { postings: number; found: string[][] } | undefined;
      for (const choice of ['off', 'on'] as const) {
        const community = new Community(shelf, {
          agents: AGENTS,
          settings: { views: choice },
          seed: options.seed,
        });
        await community.settle();
        const found: string[][] = [];
        for (const text of texts) found.push(pathsOf(await community.search(text)));
        const { traffic } = community;
        without ??= { postings: traffic.postings, found };
        rows.push({
          documents,
          queries,
          views: choice,
          postings: round(traffic.postings / texts.length),
          savedPercent: round(100 * (1 - traffic.postings / without.postings), 1),
          ...costOf(traffic, texts.length),
          ofTopTen: round(PAGE * recallOf(without.found, found), 2),
        });
      }
    }
  }
  return { about: `View trees: what one query moves among ${AGENTS} agents`, rows };
};
