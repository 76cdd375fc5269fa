import * as fc from 'fast-check';
import { expect, test } from 'vitest';
import { passagesOf } from '../../../src/library/build/passages.ts';
import { segmentsToKeep } from '../../../src/library/build/plan.ts';
import { splitByQuota } from '../../../src/library/build/split.ts';
import { idsOf, listOfIds } from '../../../src/library/format/list.ts';
import { nameOf, ViewTree } from '../../../src/library/views/view-tree.ts';
import { FUZZ } from '../../support/fuzz.ts';
import { documentsOf, libraryOf } from './shelf.ts';

const rising = (ids) => ids.toSorted((a, b) => a - b);

test('lists that are joined end to end read as one', async () => {
  const ids = fc.uniqueArray(fc.nat(2 ** 30)).map(rising);
  await fc.assert(
    fc.property(ids, fc.nat(10), (all, cut) => {
      const joined = Buffer.concat([listOfIds(all.slice(0, cut)), listOfIds(all.slice(cut))]);
      expect(idsOf(joined)).toEqual(all);
    }),
    FUZZ,
  );
});

test('partitions are disjoint, make up the whole, and keep to the quota', async () => {
  const list = fc.tuple(
    fc.nat(2 ** 20),
    fc.array(fc.integer({ min: 1, max: 900 }), { minLength: 1 }),
  );
  await fc.assert(
    fc.property(fc.uniqueArray(list, { selector: ([key]) => key }), (lists) => {
      const blocks = lists
        .sort(([a], [b]) => a - b)
        .flatMap(([key, pieces]) =>
          pieces.map((length, at) => ({ key: key * 2 ** 31, firstId: 7 * at, length })),
        );
      const split = splitByQuota(blocks, 1000, true);
      expect(split.flat()).toEqual(blocks);
      for (const each of split)
        expect(each.reduce((sum, { length }) => sum + length, 0)).toBeLessThanOrEqual(1000);
      const keys = splitByQuota(blocks, 1000, false).flatMap((each) => [
        ...new Set(each.map(({ key }) => key)),
      ]);
      expect(keys).toHaveLength(lists.length);
    }),
    FUZZ,
  );
});

test('passages make up the text, and cut no character in two', async () => {
  const stretch = fc.tuple(fc.constantFrom('word ', 'End. ', '字', '😀', 'x'), fc.nat(700));
  await fc.assert(
    fc.property(fc.array(stretch, { maxLength: 5 }), (stretches) => {
      const text = stretches.map(([unit, times]) => unit.repeat(times)).join('');
      const passages = [...passagesOf(text)].map((passage) => passage.text);
      expect(passages.join('')).toBe(text);
      expect(passages.every((each) => each.length <= 1251 && each.isWellFormed())).toBe(true);
    }),
    FUZZ,
  );
});

test('however often a few files are added, segments stay few and little is indexed again', () => {
  let [segments, indexed] = [[{ live: 10_000, liveShare: 1, isFull: false }], 0];
  for (let version = 0; version < 300; version++) {
    const kept = segmentsToKeep(segments, 1);
    const live = segments
      .filter((each) => !kept.includes(each))
      .reduce((sum, each) => sum + each.live, 1);
    segments = [...kept, { live, liveShare: 1, isFull: false }];
    indexed += live;
    expect(segments.length).toBeLessThanOrEqual(6);
  }
  expect(indexed / 300).toBeLessThan(10);
});

test('a view tree finds the longest views among the words, also after evictions', async () => {
  const words = fc.uniqueArray(fc.nat(7), { minLength: 1, maxLength: 4 });
  await fc.assert(
    fc.property(fc.array(words, { minLength: 1 }), words, (sets, query) => {
      const [roomy, cramped] = [new ViewTree(1e6), new ViewTree(4000)];
      for (const tree of [roomy, cramped]) {
        for (const set of sets) tree.keep('v1', { name: nameOf(set), content: Buffer.from(set) });
      }
      const usable = sets.filter((set) => set.every((word) => query.includes(word)));
      const longest = Math.max(0, ...usable.map(({ length }) => length));
      expect(roomy.find('v1', query, 3)[0]?.name.length ?? 0).toBe(longest);
      expect(roomy.find('v2', query, 3)).toEqual([]);
      expect(cramped.find('v1', sets.at(-1), 3)).toMatchObject([
        { name: nameOf(sets.at(-1).toReversed()) },
      ]);
    }),
    FUZZ,
  );
});

const word = fc.constantFrom(...'ant bee cat dog eel fox gnu'.split(' '));
const words = (maxLength) =>
  fc.array(word, { minLength: 1, maxLength }).map((all) => all.join(' '));
const version = fc.dictionary(
  fc.nat(11).map((number) => `${number}.txt`),
  words(12),
  { minKeys: 1 },
);
const query = fc.record({
  plain: words(3),
  quoted: fc.option(words(3), { freq: 2 }),
  barred: fc.option(words(2), { freq: 2 }),
});

test('after any republishing, a query finds just the documents that a scan does, with views or without', async () => {
  const property = fc.asyncProperty(
    fc.array(version, { minLength: 1, maxLength: 4 }),
    fc.array(query, { minLength: 6 }),
    async (changes, queries) => {
      const [plainly, byViews] = [
        await libraryOf({}, { settings: { views: 'off' } }),
        await libraryOf({}, { settings: { views: 'on' } }),
      ];
      let texts = {};
      for (const changed of changes) {
        texts = { ...Object.fromEntries(Object.entries(texts).slice(1)), ...changed };
        for (const { shelf } of [plainly, byViews])
          await shelf.publish('zoo', documentsOf(texts), 4096);
        for (const { plain, quoted, barred } of queries) {
          const typed = `${plain} ${quoted ? `"${quoted}"` : ''} ${barred ? `-"${barred}"` : ''}`;
          const matches = (text) =>
            (quoted
              ? text.includes(quoted)
              : plain.split(' ').some((each) => text.includes(each))) &&
            !(barred && text.includes(barred));
          const answer = await plainly.search(typed, { limit: 20 });
          const expected = Object.keys(texts).filter((path) => matches(texts[path]));
          expect(answer.results.map(({ path }) => path).sort()).toEqual(expected.sort());
          expect(answer.total).toBe(expected.length);
          expect(await byViews.search(typed, { limit: 20 })).toEqual(answer);
        }
      }
    },
  );
  await fc.assert(property, { ...FUZZ, numRuns: Math.ceil(FUZZ.numRuns / 20) });
});
