import { KiB } from '../../base/units.ts';
import { PARTITION_MAX_BYTES, PARTITION_QUOTA_BYTES } from '../../library/limits.ts';
import { Community } from './community.ts';
import { corpusOf, type Experiment, type Row, round, sizesOf } from './experiment.ts';
import { Shelf } from './shelf.ts';

const AGENTS = 12;
const CHANGED_SHARE = 0.01;

export const partitions: Experiment = async (options) => {
  const rows: Row[] = [];
  for (const documents of sizesOf(options)) {
    const corpus = corpusOf(documents, options);
    const revised = corpus.documents.map((each) =>
      corpus.random() < CHANGED_SHARE ? corpus.revise(each, each.path, 0.1) : each,
    );
    // The format has no room for a partition that never splits.
    for (const quota of [PARTITION_MAX_BYTES, PARTITION_QUOTA_BYTES]) {
      const shelf = new Shelf();
      const { newBytes } = await shelf.publish('library', corpus.documents, quota);
      const community = await new Community(shelf, { agents: AGENTS, seed: options.seed }).settle();
      const held = community.agents.map(({ copies }) =>
        [...copies.lengths.values()].reduce((sum, length) => sum + length, 0),
      );
      const places = [...shelf.allPlaces()];
      rows.push({
        documents,
        quotaKiB: quota / KiB,
        indexKiB: round(newBytes / KiB),
        partitions: places.length,
        fullestHomeKiB: round(Math.max(...held) / KiB),
        republishedKiB: round((await shelf.publish('library', revised, quota)).newBytes / KiB),
      });
    }
  }
  const about = `Partitions among ${AGENTS} agents, and a republish that changes ${100 * CHANGED_SHARE}% of the documents`;
  return { about, rows };
};
