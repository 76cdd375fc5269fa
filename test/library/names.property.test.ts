import { readFileSync } from 'node:fs';
import * as fc from 'fast-check';
import * as v from 'valibot';
import { expect, test } from 'vitest';
import { decodeCbor } from '../../src/base/formats/cbor.ts';
import { seededRandom } from '../../src/base/random.ts';
import { dealOut } from '../../src/library/names/deal.ts';
import { NamePattern } from '../../src/library/names/pattern.ts';
import { Resolver } from '../../src/library/names/resolver.ts';
import { scanPaths, walkDirectory } from '../../src/library/names/walk.ts';
import { handSchema } from '../../src/library/names/wire.ts';
import { names } from '../../src/sim/search/names.ts';
import { fuzz } from '../support/admin.ts';

const COLLECTION = { name: 'c', id: 'version' };
const AGENTS = Array.from({ length: 12 }, (_, at) => ({
  id: `${at}`,
  host: '',
  port: 0,
  diskBytes: 1,
}));
const filesOf = (paths) => paths.toSorted().map((path) => ({ path, length: path.length }));

async function directoryOf(files) {
  const resolvers = new Map();
  const read = async ({ id }, args) => resolvers.get(id).answer(args);
  for (const [id, hand] of await dealOut(COLLECTION, files, AGENTS)) {
    resolvers.set(id, new Resolver({ read, isWorthAsking: () => true, random: seededRandom(1) }));
    resolvers.get(id).hosted.take(hand);
  }
  return resolvers;
}

function scan(files, typed, limit = 99) {
  const under = (prefix) => files.filter(({ path }) => path.startsWith(prefix));
  return scanPaths(under, { ...COLLECTION, pattern: new NamePattern(typed), limit });
}

test('the directory, a manifest and a regular expression find the same files', async () => {
  const line = (...steps) => fc.array(fc.constantFrom(...steps), { minLength: 1, maxLength: 4 });
  const paths = fc.uniqueArray(
    line('a', 'ab', 'a.b', 'b').map((steps) => steps.join('/')),
    { maxLength: 15 },
  );
  const patterns = line('a', 'b', '*', '**', 'a*', '?b', '[ab]').filter(
    (steps) => steps.at(-1) !== '**',
  );
  await fuzz(paths, patterns, fc.integer({ min: 1, max: 20 }), async (some, steps, limit) => {
    const files = filesOf(some);
    const source = steps.map((step) =>
      step === '**' ? '([^/]+/)*' : `${step.replace('*', '[^/]*').replace('?', '[^/]')}/`,
    );
    const oracle = new RegExp(`^${source.join('')}$`);
    const expected = files.filter(({ path }) => oracle.test(`${path}/`)).slice(0, limit);
    const typed = `/c/${steps.join('/')}`;
    const match = { ...COLLECTION, pattern: new NamePattern(typed), limit };
    expect(await scan(files, typed, limit)).toEqual(expected);
    expect(await walkDirectory((await directoryOf(files)).get('0'), match)).toEqual(expected);
  });
});

test.each([
  ['*.pdf', ['a/[1].pdf', 'top.pdf']],
  ['/c', ['top.pdf']],
  ['c/a/', ['a/[1].pdf']],
  ['/c/a/**', ['a/[1].pdf', 'a/b/é.txt']],
  ['/**/e\u0301.*', ['a/b/é.txt']],
  ['/c/a/[1].pdf', ['a/[1].pdf']],
  ['/other/*', []],
])('%s finds %j', async (typed, expected) => {
  const found = await scan(filesOf(['top.pdf', 'a/[1].pdf', 'a/b/é.txt']), typed);
  expect(found.map(({ path }) => path)).toEqual(expected);
});

test('a folder has two more hosts for each level below it', async () => {
  const hosts = [...(await directoryOf(filesOf(['a/b/file']))).values()];
  const copies = (folder) => hosts.filter(({ hosted }) => hosted.record('version', folder)).length;
  expect(['a/b/', 'a/', ''].map(copies)).toEqual([3, 5, 7]);
});

test('with 40% of the agents dead, 90% of names resolve', async () => {
  const { rows } = await names({ documents: 2000, nodes: 100, queries: 400, seed: 1 });
  const [plain, replicated, cached, whole] = rows.slice(-4);
  expect(plain.resolvedPercent).toBeLessThan(30);
  expect(whole.resolvedPercent).toBeGreaterThanOrEqual(90);
  expect(cached.calls).toBeLessThan(replicated.calls);
  expect(whole.calls).toBeLessThan(cached.calls);
});

test('a hand as this release deals it is understood', async () => {
  const sample = readFileSync(new URL('../fixtures/v2/names-hand.cbor', import.meta.url));
  const resolver = new Resolver({});
  resolver.hosted.take(v.parse(handSchema, decodeCbor(sample)));
  expect(await resolver.resolve('version', 'a/')).toEqual({ entries: [['notes.txt', 5]] });
});
