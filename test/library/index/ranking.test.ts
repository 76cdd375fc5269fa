import { readFileSync } from 'node:fs';
import { describe, expect, test } from 'vitest';
import { decodeCbor, encodeCbor } from '../../../src/base/formats/cbor.ts';
import { CollectionIndex } from '../../../src/library/query/scope.ts';
import { recallBound, shapeFor } from '../../../src/library/similar/hyperplanes.ts';
import { Traffic } from '../../../src/sim/search/community.ts';
import { Corpus } from '../../../src/sim/search/corpus.ts';
import { documentsOf, libraryOf } from './shelf.ts';

const one = (texts, options) => libraryOf({ course: documentsOf(texts) }, options);
const FILLER = 'Nothing here is worth a second look. ';

describe('ranking', () => {
  test('a title counts for more than two mentions, and a rare word for more than a common one', async () => {
    const { paths } = await one({
      '1': ['Rocks', 'A volcano makes basalt, and a volcano makes ash.'],
      '2': ['Volcanoes', 'Hot mountains make basalt, and some make ash.'],
      '3': ['Rivers', 'Water wears basalt away, and leaves a delta.'],
    });
    expect(await paths('volcano')).toEqual(['2', '1']);
    expect((await paths('ash delta'))[0]).toBe('3');
  });

  test('documents score the same however they are divided among collections', async () => {
    const { documents } = new Corpus(60, 30, 1);
    const text = documents[0].text.split(' ').slice(0, 4).join(' ');
    const scores = async (collections) =>
      (await (await libraryOf(collections)).search(text)).results.map(({ path, score }) => [
        path,
        score,
      ]);
    expect(await scores({ a: documents.slice(0, 5), b: documents.slice(5) })).toEqual(
      await scores({ documents }),
    );
  });

  test("a word is stemmed in each document's language, and in no other", async () => {
    const { paths } = await one({
      '1': ['', 'Ein Kind spielt im Garten.', 'de'],
      '2': ['', 'A kind word costs nothing.', 'en'],
    });
    expect(await paths('Kinder')).toEqual(['1']);
  });

  test('a phrase may be all stop words or have no spaces, and does not run on from the title', async () => {
    const { paths } = await one({
      '1': ['Hamlet', 'To be or not to be'],
      '2': ['To be', 'or not to be'],
      '3': '光合作用需要阳光',
      '4': '作用和光合',
    });
    expect(await paths('"to be or not to be"')).toEqual(['1']);
    expect(await paths('"光合作用"')).toEqual(['3']);
  });

  test('a result names the page with the rarest words, or with the phrase', async () => {
    const pages = Array.from({ length: 300 }, (_, page) => `${FILLER}Light and speed, ${page}. `);
    pages[211] += 'The speed of a neutrino. ';
    pages[250] += 'At light speed. ';
    const pageStarts = pages.map((_, page) => pages.slice(0, page).join('').length);
    const book = {
      path: 'book.pdf',
      title: 'Book',
      language: 'en',
      text: pages.join(''),
      pageStarts,
    };
    const { search } = await libraryOf({ course: [book] });
    const [{ page, snippet, marks }] = (await search('speed neutrinos')).results;
    expect([page, snippet.slice(...marks.at(-1))]).toEqual([212, 'neutrino']);
    expect((await search('"light speed"')).results[0].page).toBe(251);
  });

  test('a misspelt word gets the commonest near one, and a known word none', async () => {
    const { search } = await one({ '1': 'photosynthesis in a form, form and foam', '2': 'élève' });
    const suggestions = {
      photosinthesys: 'photosynthesis',
      'fotosynthesis -x': 'photosynthesis -x',
      fomr: 'form',
      elvee: 'élève',
      foam: undefined,
    };
    for (const [typed, meant] of Object.entries(suggestions))
      expect((await search(typed)).suggestion).toBe(meant);
  });

  test('a republish indexes what changed, and the same files give the same root', async () => {
    const { documents } = new Corpus(50, 30, 1);
    const { shelf, paths } = await libraryOf({ course: documents });
    const { id } = shelf.indexes.get('course');
    expect(await shelf.publish('course', documents)).toMatchObject({ indexed: 0, unchanged: 50 });
    expect(shelf.indexes.get('course').id).toBe(id);
    const changed = [{ ...documents[0], text: 'aardvark' }, ...documents.slice(2)];
    expect(await shelf.publish('course', changed)).toMatchObject({ indexed: 1, unchanged: 48 });
    expect(await paths('aardvark')).toEqual(['0.txt']);
  });
});

describe('a larger library', async () => {
  const corpus = new Corpus(400, 40, 2);
  const texts = Array.from({ length: 20 }, () => corpus.query());

  test('a list that outgrows the quota splits, and pruning it loses none of the best', async () => {
    const documents = Array.from({ length: 4000 }, (_, number) => ({
      path: `${number}`,
      title: '',
      language: 'en',
      text: `${'ant '.repeat(number % 500 === 7 ? 5 : 1)}${number === 3507 ? 'bee' : 'cow'}`,
    }));
    const { shelf, search, paths, community } = await libraryOf(
      { documents },
      { quotaBytes: 20_000, settings: { max_postings: 1000 } },
    );
    const { partitions } = shelf.scope().segments[0].record.terms;
    expect(partitions.some(({ firstId }) => firstId > 0)).toBe(true);
    const { results, total } = await search('ant', { limit: 8 });
    expect([results.map(({ path }) => path % 500), total]).toEqual([Array(8).fill(7), 4000]);
    expect(community.traffic.postings).toBeLessThan(2500);
    expect((await paths('ant bee'))[0]).toBe('3507');
    expect(await paths('"ant bee"')).toEqual(['3507']);
  });

  test('sampled counts find most of the same documents', async () => {
    const collections = Object.fromEntries(
      Array.from({ length: 40 }, (_, at) => [
        `c${at}`,
        corpus.documents.slice(10 * at, 10 * at + 10),
      ]),
    );
    const { community, paths } = await libraryOf(collections);
    const found = async () =>
      (
        await Promise.all(texts.map(async (text) => (await paths(text)).map((path) => text + path)))
      ).flat();
    const summed = await found();
    community.settings.sample = 8;
    expect((await found()).filter((each) => summed.includes(each)).length).toBeGreaterThan(
      0.85 * summed.length,
    );
  });

  test('a gateway reads from the home in another group, and any dead agent only costs time', async () => {
    const { shelf, community, paths } = await libraryOf(
      { course: corpus.documents },
      { quotaBytes: 50_000, agents: 9, groupSize: 3 },
    );
    shelf.mirrors = false;
    await community.settle();
    const copies = community.agents.flatMap((agent) => [...agent.copies.lengths.keys()]);
    expect(copies.sort()).toEqual([...shelf.indexes.get('course').places.keys()].sort());
    const found = async () => {
      community.traffic = new Traffic();
      const all = [];
      for (const text of texts)
        all.push(
          (await community.agents[1].node.engine.search(shelf.scope(), text, { limit: 10 }))
            .results,
        );
      return all;
    };
    const before = await found();
    const seeking = community.traffic.crossings;
    expect(before.map((results) => results.map(({ path }) => path))).toEqual(
      await Promise.all(texts.map((text) => paths(text))),
    );
    await found();
    expect(community.traffic.crossings).toBeLessThan(seeking);
    for (const agent of community.agents) agent.isUp = agent === community.agents[1];
    expect(await found()).toEqual(before);
  });

  test.each(['on', 'off'])(
    'with hashing %s, a revision is the most like its original',
    async (hashing) => {
      const documents = [
        ...corpus.documents.slice(0, 80),
        corpus.revise(corpus.documents[3], 'again.txt', 0.1),
      ];
      const { like } = await libraryOf({ documents }, { settings: { hashing } });
      const paths = (await like('documents', '3.txt')).results.map(({ path }) => path);
      expect([paths[0], new Set(paths).size, paths.includes('3.txt')]).toEqual([
        'again.txt',
        10,
        false,
      ]);
      await expect(like('documents', 'absent.txt')).rejects.toMatchObject({ status: 404 });
    },
  );
});

test('tables are chosen from the bound on recall', () => {
  expect(recallBound({ tables: 1, bits: 10, radius: 1 }, 0.75)).toBeCloseTo(0.27, 2);
  expect(recallBound({ tables: 3, bits: 10, radius: 2 }, 0.75)).toBeCloseTo(0.915, 2);
  expect(shapeFor({ recall: 0.79, angle: 0.75 })).toEqual({ tables: 5, bits: 10, radius: 1 });
});

describe('the stored format', () => {
  const sample = () =>
    decodeCbor(readFileSync(new URL('../../fixtures/v2/search-index.cbor', import.meta.url)));

  test('a sample is still read', async () => {
    const { shelf, search, paths, like } = await libraryOf({});
    shelf.shelve('course', new Map(Object.entries(sample())));
    const { results } = await search('"ocean tides"');
    expect(results).toMatchObject([{ path: 'tides.pdf', title: 'Tides', page: 2 }]);
    expect(await paths('withdrawn')).toEqual([]);
    expect((await search('withdrawm')).suggestion).toBeUndefined();
    expect((await search('gravty')).suggestion).toBe('gravity');
    expect((await like('course', 'tides.pdf')).results[0].path).toBe('moon.txt');
  });

  test('a newer root is refused by name', () => {
    const root = encodeCbor({ ...decodeCbor(sample()['index/root']), format: 2 });
    expect(() => new CollectionIndex('course', root)).toThrow(/newer mashcache/);
  });
});
