import * as fc from 'fast-check';
import { expect, test } from 'vitest';
import { UserError } from '../../src/base/errors.ts';
import { assignmentOfText } from '../../src/config/assignments.ts';
import { CONFIG_KEYS } from '../../src/config/keys.ts';
import { decodeTypedText } from '../../src/config/values/typed-text.ts';
import { parseDuration, parseSize } from '../../src/config/values/units.ts';
import { FUZZ } from '../support/fuzz.ts';

test.each([
  ['2GB', 2e9],
  ['2 GiB', 2 ** 31],
  ['1.5g', 1.5 * 2 ** 30],
  ['.5 kb', 500],
  ['512 bytes', 512],
  ['10MB/s', 1e7],
  ['80 Mbit/s', 1e7],
  ['1_000', 1000],
  [4096, 4096],
])('the size %s is %d bytes', (typed, bytes) => expect(parseSize(typed)).toBe(bytes));

test.each(['', 'GB', '-1GB', '1,5GB', '1.2.3G', '2 gigs', '2iB', '99999999TB'])(
  '"%s" is no size',
  (typed) => expect(parseSize(typed)).toBeNaN(),
);

test.each([
  ['90s', 90_000],
  ['1h 30m', 5_400_000],
  ['2 Minutes', 120_000],
  ['250ms', 250],
  [1.5, 1500],
  ['0', 0],
])('the time %s is %d ms', (typed, ms) => expect(parseDuration(typed)).toBe(ms));

test.each(['', 's', '-5s', '1h30', '5 months', '1.2.3'])('"%s" is no time', (typed) =>
  expect(parseDuration(typed)).toBeNaN(),
);

test('any text for any key is taken, or refused in one line that names the place', async () => {
  const typed = fc.oneof(
    fc.string({ unit: 'binary' }),
    fc.json(),
    fc.stringMatching(/^[[{"\d.a-z=, ]*$/),
  );
  const property = fc.property(fc.constantFrom(...CONFIG_KEYS), typed, (key, text) => {
    try {
      expect(assignmentOfText(key.path, text, 'HERE').key).toBe(key);
    } catch (error) {
      expect(error).toBeInstanceOf(UserError);
      expect(error.message).toMatch(/^HERE[^\n]+$/);
    }
  });
  await fc.assert(property, FUZZ);
});

test('text survives each encoding that editors use', async () => {
  const property = fc.property(fc.string({ unit: 'grapheme' }), fc.boolean(), (rest, isMarked) => {
    const text = `# ${rest}`;
    const saved = isMarked ? `\ufeff${text}` : text;
    const wide = () => Buffer.from(saved, 'utf16le');
    for (const bytes of [Buffer.from(saved), wide(), wide().swap16()]) {
      expect(decodeTypedText(bytes)).toBe(text);
    }
  });
  await fc.assert(property, FUZZ);
});
