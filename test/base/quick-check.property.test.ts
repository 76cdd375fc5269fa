import * as fc from 'fast-check';
import * as v from 'valibot';
import { expect, test } from 'vitest';
import { quickCheck } from '../../src/base/formats/quick-check.ts';
import { isMeta, metaSchema } from '../../src/store/head.ts';
import { metaOf } from '../store/support.ts';

const anything = fc.oneof(
  fc.anything({ maxDepth: 2 }),
  fc.constantFrom(undefined, null, Number.NaN),
);

test('it judges a head as valibot does, whichever field is changed', async () => {
  const field = fc.constantFrom(...Object.keys(metaSchema.entries.head.entries));
  const property = fc.property(field, anything, (name, value) => {
    const meta = metaOf('a', { [name]: value });
    expect(isMeta(meta)).toBe(v.is(metaSchema, meta));
  });
  await fc.assert(property, { seed: 1, numRuns: 2000 });
});

test('it leaves further conditions to valibot', () => {
  const check = quickCheck(v.array(v.pipe(v.number(), v.minValue(1))));
  expect([[1], [0], 1].map(check)).toEqual([true, false, false]);
});
