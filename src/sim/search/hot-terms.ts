import { KiB } from '../../base/units.ts';
import { Community, PERIOD_MS, Traffic } from './community.ts';
import { zipf } from './corpus.ts';
import { corpusOf, type Experiment, type Row, round, shelfOf } from './experiment.ts';

/** Cao and Fujita's demand: 50 keywords by Zipf's law, and queries of one word, or more and more rarely. */
const KEYWORDS = 50;
const EXPONENT = 0.8;
const ONE_MORE_WORD = 0.6;
const MOST_WORDS = 10;
const QUERIES_PER_SECOND = 100;
const [WARM_PERIODS, MEASURED_PERIODS] = [8, 3];
/** A small library then has as many partitions as one of some 20,000 pages. */
const QUOTA_BYTES = 64 * KiB;

const SITES = [
  { site: 'one group', agents: 12, keywords: KEYWORDS, mirrors: true },
  { site: 'one group', agents: 12, keywords: 1, mirrors: true },
  { site: 'groups of 12, no mirror', agents: 120, keywords: KEYWORDS, mirrors: false },
];

export const hotTerms: Experiment = async (options) => {
  const corpus = corpusOf(Math.ceil(options.documents / 10), options);
  const shelf = await shelfOf(corpus, QUOTA_BYTES);
  const rows: Row[] = [];
  for (const { site, agents, keywords, mirrors } of SITES) {
    shelf.mirrors = mirrors;
    const words = Array.from({ length: keywords }, () =>
      corpus.pick(corpus.pick(corpus.documents).text.split(' ')),
    );
    const rank = zipf(keywords, EXPONENT, corpus.random);
    const query = (more = MOST_WORDS - 1): string =>
      `${words[rank()]} ${more > 0 && corpus.random() < ONE_MORE_WORD ? query(more - 1) : ''}`;
    let busiestWithout: number | undefined;
    for (const replication of ['off', 'on']) {
      const community = new Community(shelf, {
        agents,
        groupSize: 12,
        settings: { views: 'off' },
        seed: options.seed,
      });
      await community.settle();
      const copies = (): number =>
        community.agents.reduce((sum, agent) => sum + agent.copies.lengths.size, 0);
      const atHomes = copies();
      if (replication === 'on') await run(community, query, WARM_PERIODS, true);
      for (const agent of community.agents) agent.reads = 0;
      community.traffic = new Traffic();
      await run(community, query, MEASURED_PERIODS, replication === 'on');
      const seconds = (MEASURED_PERIODS * PERIOD_MS) / 1000;
      const loads = community.agents.map(({ reads }) => reads / seconds);
      const busiest = Math.max(...loads);
      busiestWithout ??= busiest;
      rows.push({
        site,
        agents,
        keywords,
        replication,
        busiest: round(busiest),
        mean: round(loads.reduce((sum, load) => sum + load) / agents),
        savedPercent: round(100 * (1 - busiest / busiestWithout), 1),
        extraCopies: copies() - atHomes,
        crossings: round(community.traffic.crossings / seconds),
      });
    }
  }
  return {
    about: `Hot terms: reads a second at each agent, at ${QUERIES_PER_SECOND} queries a second`,
    rows,
  };
};

async function run(
  community: Community,
  query: () => string,
  periods: number,
  replicates: boolean,
): Promise<void> {
  const gapMs = 1000 / QUERIES_PER_SECOND;
  for (let period = 0; period < periods; period++) {
    for (let asked = 0; asked < PERIOD_MS / gapMs; asked++) {
      await community.search(query());
      community.now += gapMs;
    }
    if (replicates) await community.endPeriod();
  }
}
