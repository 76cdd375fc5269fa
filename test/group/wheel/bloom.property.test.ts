import { readFileSync } from 'node:fs';
import * as fc from 'fast-check';
import { expect, test } from 'vitest';
import { GROUP_DIGEST_BYTES } from '../../../src/group/limits.ts';
import {
  addToFilter,
  emptyFilter,
  filterLists,
  partKeyOf,
} from '../../../src/group/wheel/bloom.ts';
import { FUZZ } from '../../support/fuzz.ts';
import { partId } from '../samples.ts';

const idsFrom = (first, length) => Array.from({ length }, (_, index) => partId(first + index));

function filterOf(ids) {
  const filter = emptyFilter(ids.length);
  for (const id of ids) addToFilter(filter, partKeyOf(id));
  return filter;
}

test('a filter lists all that was added', async () => {
  const property = fc.property(fc.array(fc.oneof(fc.nat().map(partId), fc.string())), (ids) => {
    const filter = filterOf(ids);
    return ids.every((id) => filterLists(filter, partKeyOf(id)));
  });
  await fc.assert(property, FUZZ);
});

test('it rarely lists anything else, and its size is bounded', () => {
  const filter = filterOf(idsFrom(0, 5000));
  const matches = idsFrom(5000, 10_000).filter((id) => filterLists(filter, partKeyOf(id)));
  expect(matches.length).toBeLessThan(20);
  expect(emptyFilter(10_000_000)).toHaveLength(GROUP_DIGEST_BYTES);
});

test('it has the bits of version 1', () => {
  expect(filterOf(idsFrom(0, 20))).toEqual(readFileSync('test/fixtures/v1/group-digest.bin'));
});
