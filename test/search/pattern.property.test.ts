import * as fc from 'fast-check';
import { expect, test } from 'vitest';
import { compileSearchPattern } from '../../src/search/pattern.ts';
import { FUZZ } from '../support/fuzz.ts';

const URL = 'https://example.org/pool/main/g%2B%2B-12_12.2_ARM64.deb?v=1';

test.each([
  ['arm64 main', true],
  ['arm64 contrib', false],
  ['g++', true],
  ['g%2B%2B', true],
  ['*.deb', true],
  ['*.de', false],
  ['g++-1[0-3]_*', true],
  ['g++-1[!0-3]_*', false],
  ['pool/*/g??-*', true],
  ['/pool/*', true],
  ['ool/*', false],
  ['https://example.org/*', true],
  ['deb?v=1', true],
  ['[', false],
])('the pattern %s: %s', (pattern, matches) => {
  expect(compileSearchPattern(pattern)(URL)).toBe(matches);
});

test('a glob agrees with the regular expression that it stands for', async () => {
  const text = (...units) => fc.string({ unit: fc.constantFrom(...units), maxLength: 8 });
  const property = fc.property(text('a', 'b', '*', '?'), text('a', 'b'), (rest, name) => {
    const glob = `?${rest}`;
    const expression = new RegExp(`^${glob.replaceAll('?', '.').replaceAll('*', '.*')}$`);
    return compileSearchPattern(glob)(name) === expression.test(name);
  });
  await fc.assert(property, FUZZ);
});

test('no pattern throws, or takes exponential time', async () => {
  const answers = (pattern, url) => typeof compileSearchPattern(pattern)(url) === 'boolean';
  await fc.assert(fc.property(fc.string(), fc.string(), answers), FUZZ);
  expect(compileSearchPattern(`${'*a'.repeat(100)}b`)('a'.repeat(4000))).toBe(false);
});
