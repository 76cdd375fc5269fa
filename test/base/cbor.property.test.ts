import { Decoder } from 'cbor-x/index-no-eval';
import * as fc from 'fast-check';
import { expect, test } from 'vitest';
import { decodeCbor, encodeCbor } from '../../src/base/formats/cbor.ts';
import { CBOR_MAX_DEPTH } from '../../src/base/limits.ts';
import { FUZZ } from '../support/fuzz.ts';

const { value } = fc.letrec((tie) => ({
  value: fc.oneof(
    { maxDepth: 4 },
    fc.oneof(fc.maxSafeInteger(), fc.string({ unit: 'grapheme' }), fc.boolean(), fc.constant(null)),
    fc.uint8Array().map((bytes) => Buffer.from(bytes)),
    fc.array(tie('value'), { maxLength: 4 }),
    fc.dictionary(fc.stringMatching(/^[a-z]+$/), tie('value'), { maxKeys: 4 }),
  ),
}));

test('values come back as they went, and no prefix of one is accepted', async () => {
  await fc.assert(
    fc.property(value, fc.nat(), (original, cut) => {
      const bytes = encodeCbor(original);
      expect(decodeCbor(bytes)).toEqual(original);
      expect(() => decodeCbor(bytes.subarray(0, cut % bytes.length))).toThrow();
    }),
    FUZZ,
  );
});

test('what it accepts, cbor-x reads alike', async () => {
  const keyed = fc.dictionary(fc.string({ unit: 'binary', maxLength: 30 }), fc.double());
  const floats = fc.uint8Array({ minLength: 2, maxLength: 2 }).map((half) => [0xf9, ...half]);
  const large = fc.bigInt(-(2n ** 63n), 2n ** 63n);
  await fc.assert(
    fc.property(fc.oneof(fc.oneof(value, keyed, large).map(encodeCbor), floats), (encoded) => {
      const bytes = Buffer.from(encoded);
      expect(decodeCbor(bytes)).toEqual(new Decoder({ useRecords: false }).decode(bytes));
    }),
    FUZZ,
  );
});

test('arbitrary bytes do not disturb the next message', async () => {
  await fc.assert(
    fc.property(fc.uint8Array(), (bytes) => {
      try {
        decodeCbor(bytes);
      } catch (error) {
        expect(error).toBeInstanceOf(Error);
      }
      expect(decodeCbor(encodeCbor({ a: [1] }))).toEqual({ a: [1] });
    }),
    FUZZ,
  );
});

test.each([
  ['deep nesting', `${'81'.repeat(CBOR_MAX_DEPTH + 1)}00`, /nested/],
  ['a tag', 'c100', /tags/],
  ['a false array length', '9affffffff00', /truncated/],
  ['a false string length', '5affffffff00', /length/],
])('%s is refused', (_what, hex, message) => {
  expect(() => decodeCbor(Buffer.from(hex, 'hex'))).toThrow(message);
});
