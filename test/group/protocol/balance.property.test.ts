import * as fc from 'fast-check';
import { expect, test } from 'vitest';
import { orphaningChance, remedyFor } from '../../../src/group/protocol/balance.ts';
import { FUZZ } from '../../support/fuzz.ts';

const side = (id, children, changes = {}) => ({
  ...{ id, merit: 4, children, away: 0, capacity: 10, rooted: true },
  ...changes,
});

test.each([
  ['is lonely with fewer children', 1, 3, { action: 'orphan-self' }],
  ['is lonely with more children', 3, 1, { action: 'invite' }],
  ['can spare children', 10, 2, { action: 'orphan-children', count: 3 }],
  ['would become lonely', 5, 2, { action: 'invite' }],
  ['hears from one that is not lonely', 10, 5, undefined],
])('Table 1: a parent that %s', (_, own, theirs, remedy) => {
  expect(remedyFor(side('p', own), side('q', theirs), 1)).toEqual(remedy);
});

test('only a group that is not at home on its subnet merges across a router', () => {
  expect(remedyFor(side('p', 5), side('q', 2), 2)).toBeUndefined();
  expect(remedyFor(side('p', 5), side('q', 1, { rooted: false }), 2)).toEqual({ action: 'invite' });
});

test('random orphaning follows equation 1, and stops at balance', () => {
  const chances = [20, 19, 18, 17, 16].map((children) =>
    orphaningChance(side('p', children, { capacity: 20 }), side('q', 10, { capacity: 20 })),
  );
  expect(chances).toEqual([1, 2 / 4, 2 / 9, 2 / 16, 0]);
});

test('every remedy fits, and leaves fewer or more even groups', async () => {
  const sizes = fc
    .integer({ min: 1, max: 30 })
    .chain((most) => fc.tuple(fc.constant(most), fc.nat(most), fc.nat(most)));
  const property = fc.property(sizes, ([capacity, own, theirs]) => {
    const remedy = remedyFor(side('p', own, { capacity }), side('q', theirs, { capacity }), 1);
    if (remedy?.action !== 'orphan-children') return !remedy || own + theirs + 1 <= capacity;
    return Math.abs(own - theirs - 2 * remedy.count) < own - theirs;
  });
  await fc.assert(property, FUZZ);
});
