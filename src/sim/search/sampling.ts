import { countWords, isSampled, worthOf } from '../../library/query/counts.ts';
import { Lookups } from '../../library/query/lookups.ts';
import { fetchBest } from '../../library/query/matches.ts';
import { Tallier } from '../../library/query/tally.ts';
import { keyQuery } from '../../library/query/words.ts';
import { Community, PAGE } from './community.ts';
import { corpusOf, type Experiment, pathsOf, type Row, recallOf, round } from './experiment.ts';
import { Shelf } from './shelf.ts';

const GROUP_SIZE = 12;
const SAMPLES = [20, 64];
/** A query here looks up thousands of lists. */
const QUERY_SHARE = 1 / 40;

export const sampling: Experiment = async (options) => {
  const { nodes, seed } = options;
  const corpus = corpusOf(Math.max(options.documents, nodes), options);
  const shelf = new Shelf();
  for (let node = 0; node < nodes; node++) {
    await shelf.publish(
      `of-${node}`,
      corpus.documents.filter((_, number) => number % nodes === node),
    );
  }
  const texts: string[] = [];
  while (texts.length < QUERY_SHARE * options.queries) {
    // One word, or a phrase, finds the same documents whatever the counts.
    const text = corpus.query();
    if (/^\w+ /.test(text)) texts.push(text);
  }
  const scope = shelf.scope();
  const rows: Row[] = [];
  let truth: string[][] | undefined;
  for (const sample of [nodes, ...SAMPLES.filter((size) => isSampled(scope, size))]) {
    const settings = { sample, views: 'off' } as const;
    const community = new Community(shelf, {
      agents: nodes,
      groupSize: GROUP_SIZE,
      settings,
      seed,
    });
    const found: string[][] = [];
    for (const text of texts) found.push(pathsOf(await community.search(text, scope)));
    const { reads, postings } = community.traffic;
    const unaided: string[][] = [];
    for (const text of texts) unaided.push(await rankBySample(community, text));
    truth ??= found;
    rows.push({
      counts: sample === nodes ? 'summed' : `sample of ${sample}`,
      lookups: round(reads / texts.length),
      postings: round(postings / texts.length),
      ofTopTen: round(PAGE * recallOf(truth, found), 2),
      bySampleAlone: round(PAGE * recallOf(truth, unaided), 2),
    });
  }
  return {
    about: `Sampling and pruning: ${nodes} agents, each of which has published a collection`,
    rows,
  };
};

/** As the dissertation ranks. An agent does better, as each list that it reads brings its true count. */
async function rankBySample(community: Community, text: string): Promise<string[]> {
  const scope = community.shelf.scope();
  const lookups = new Lookups(scope, community.anyAgent().node.ask, () => community.now);
  const { words } = await keyQuery(text, scope.languages);
  const counts = await countWords(lookups, words, community.settings.sample);
  const matches = await fetchBest(lookups, words, { postings: Infinity, depth: PAGE });
  const { hits } = new Tallier().best(scope, matches, (word) => worthOf(word, counts, scope), PAGE);
  return (await lookups.describe(hits, {})).flatMap((description) => description?.path ?? []);
}
