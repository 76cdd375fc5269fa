import type { Experiment } from './experiment.ts';
import { hotTerms } from './hot-terms.ts';
import { names } from './names.ts';
import { partitions } from './partitions.ts';
import { sampling } from './sampling.ts';
import { similarity } from './similarity.ts';
import { views } from './views.ts';

export const EXPERIMENTS: Record<string, Experiment> = {
  partitions,
  sampling,
  views,
  replication: hotTerms,
  similarity,
  names,
};
