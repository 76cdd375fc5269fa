import * as fc from 'fast-check';
import { expect, test } from 'vitest';
import { fromPlainJson, toPlainJson } from '../../src/base/formats/plain-json.ts';
import { FUZZ } from '../support/fuzz.ts';

const ODD = { withBigInt: true, withTypedArray: true, withDate: true, withMap: true };

test('a value comes back as it went, or is not written as JSON', async () => {
  const values = fc.anything({ ...ODD, withSparseArray: true, stringUnit: 'binary' });
  // JSON has one zero.
  const hasMinusZero = (value) => /-0\b(?!\.)/.test(fc.stringify(value));
  const property = fc.property(values, (value) => {
    const json = toPlainJson(value);
    if (json !== undefined && !hasMinusZero(value)) expect(fromPlainJson(json)).toEqual(value);
  });
  await fc.assert(property, FUZZ);
});

test('only undefined fields are left out', () => {
  expect(toPlainJson({ a: [1.5, 'é', null], b: undefined })).toBe('{"a":[1.5,"é",null]}');
  const changed = [{ a: Infinity }, [undefined], { a: Buffer.alloc(1) }, undefined];
  expect(changed.map(toPlainJson)).toEqual(changed.map(() => undefined));
});

test.each(['{"a":{"__proto__":[]}}', '{"\\u005f_proto__":1}'])('%s is refused', (text) => {
  expect(() => fromPlainJson(text)).toThrow(/key/);
  expect(toPlainJson(JSON.parse(text))).toBeUndefined();
});
