import * as fc from 'fast-check';
import { expect, test } from 'vitest';
import {
  analyseQuery,
  editDistance,
  loadAnalyser,
  snippetMaker,
} from '../../../src/library/text/index.ts';
import { FUZZ } from '../../support/fuzz.ts';

const PIECES = [
  ...'aeé ßİ光合のｶﾞกั한𠀀😀\u0301\u00ad.-+#\n',
  'the ',
  'running ',
  'élèves ',
  'книги ',
];
const texts = fc.oneof(
  fc
    .array(fc.constantFrom(...PIECES), { maxLength: 40, size: 'max' })
    .map((parts) => parts.join('')),
  fc.string({ unit: 'binary' }),
);
const languages = fc.constantFrom('en', 'fr', 'ru', 'tr', 'ar');

test('any text, quoted, is found at its own positions', async () => {
  const property = fc.asyncProperty(texts, languages, async (text, language) => {
    fc.pre(!/["“”„«»「」]/.test(text));
    const tokens = (await loadAnalyser(language)).tokens(text);
    const { phrases } = await analyseQuery(`"${text}"`, [language]);
    expect(phrases.length).toBe(Math.min(tokens.length, 1));
    for (const { terms, offset } of phrases.flat()) {
      expect(tokens.some(({ term, position }) => position === offset && terms.includes(term))).toBe(
        true,
      );
    }
  });
  await fc.assert(property, FUZZ);
});

test('a snippet is short and whole, and its marks lie in order within it', async () => {
  const property = fc.asyncProperty(texts, texts, languages, async (typed, text, language) => {
    const query = await analyseQuery(typed, [language]);
    const snippet = await snippetMaker(query)(text.repeat(9), language);
    expect(snippet.text.length).toBeLessThanOrEqual(204);
    expect(snippet.text).not.toMatch(/[\p{Cs}\p{Cc}]/u);
    const bounds = [0, ...snippet.marks.flat(), snippet.text.length];
    expect(bounds).toEqual(bounds.toSorted((a, b) => a - b));
  });
  await fc.assert(property, FUZZ);
});

test('giving up early does not change an edit distance', async () => {
  const words = fc.string({ unit: fc.constantFrom(...'abc'), maxLength: 7 });
  const property = fc.property(words, words, fc.nat(2), (a, b, most) => {
    expect(editDistance(a, b, most)).toBe(Math.min(editDistance(b, a, 99), most + 1));
  });
  await fc.assert(property, FUZZ);
});
