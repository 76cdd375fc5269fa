import * as v from 'valibot';
import { choice, integer, section, setting, size } from '../values/values.ts';

const between = (least: number, most: number) =>
  v.pipe(
    integer,
    v.check((value) => value >= least && value <= most, `must be from ${least} to ${most}`),
  );

export const library = section({
  quota: setting(
    size,
    undefined,
    'Disk for copies of the search index; a fifth of `disk` if unset',
  ),
  max_postings: setting(
    between(1000, 1_000_000),
    150_000,
    'Mentions of its words that one query ranks; longer lists are pruned',
  ),
  sample: setting(
    between(1, 4096),
    64,
    'Segments of the index that are asked how common a word is, where there are over four times as many',
  ),
  views: setting(
    choice(['auto', 'on', 'off']),
    'auto',
    'Keep results for queries that recur; `auto` from 20,000 documents',
  ),
  hashing: setting(
    choice(['on', 'off']),
    'off',
    'Find similar documents by hashing, which pays where most have many near copies',
  ),
});
