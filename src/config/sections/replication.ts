import * as v from 'valibot';
import { choice, number, section, setting } from '../values/values.ts';

const positive = v.pipe(number, v.gtValue(0, 'must be above 0'));
const share = v.pipe(
  number,
  v.minValue(0, 'must be from 0 to 1'),
  v.maxValue(1, 'must be from 0 to 1'),
);

export const replication = section({
  policy: setting(
    choice(['apre', 'lar', 'slots', 'proportional', 'beehive']),
    'apre',
    'What decides how many copies a busy item gets, and where',
  ),
  expand_above: setting(
    positive,
    20,
    'Requests a second for one item at one holder that add copies',
  ),
  contract_below: setting(positive, 2, 'Requests a second below which an extra copy is released'),
  max_ratio: setting(share, 0.5, 'Share of a group that may hold one item; two members always may'),
  prefer: setting(
    choice(['closest-first', 'furthest-first', 'uniform']),
    'closest-first',
    'Which readers `apre` favours as new holders',
  ),
  budget: setting(
    positive,
    2,
    'Extra copies for each member that `proportional` and `beehive` share out',
  ),
});
