import { isAscii } from 'node:buffer';
import { readFileSync } from 'node:fs';
import { expect, test } from 'vitest';
import { BUNDLE } from './support/bundle.ts';

// esbuild escapes other characters in strings, but not in regular expressions.
test('the bundle is ASCII, so that V8 holds it at one byte a character', () => {
  expect(isAscii(readFileSync(BUNDLE))).toBe(true);
});
