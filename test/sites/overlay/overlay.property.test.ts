import * as fc from 'fast-check';
import { expect, test } from 'vitest';
import { seededRandom } from '../../../src/base/random.ts';
import { cutZones } from '../../../src/sites/overlay/gateways/zones.ts';
import { KEY_SLICES, PROBE_FUEL } from '../../../src/sites/overlay/limits.ts';
import { OwnSummary, Summary } from '../../../src/sites/overlay/lookup/summary.ts';
import { CALLS } from '../../../src/sites/overlay/messages.ts';
import { anneal, thinAtRandom } from '../../../src/sites/overlay/spread/anneal.ts';
import { Subgraph } from '../../../src/sites/overlay/spread/subgraph.ts';
import { FUZZ } from '../../support/fuzz.ts';
import { digestOf, idOf, meshOf } from './mesh.ts';

const site = fc.constantFrom(...[...'abcdex'].map(idOf));
const route = fc.array(site, { maxLength: 20 });
const small = fc.integer({ min: -1, max: 30 });
const patch = fc.record(
  { filter: fc.uint8Array(), added: fc.array(fc.nat()) },
  { requiredKeys: ['added'] },
);
/** Mostly well formed, so that it gets past the schemas. */
const anyArgs = fc.record({
  digest: fc.constantFrom(digestOf('held'), digestOf('absent')),
  collection: fc.constant('c'.repeat(16)),
  route,
  trail: fc.array(site, { maxLength: 2 }),
  seen: fc.array(site, { maxLength: 3 }),
  fuel: small,
  walk: fc.nat(7),
  sector: fc.nat(4),
  start: small,
  version: small,
  listens: fc.boolean(),
  unheard: fc.boolean(),
  summary: patch,
  sites: fc.array(fc.record({ id: site, busy: fc.boolean(), summary: patch })),
  sample: fc.array(fc.record({ id: site, ageMs: fc.nat() })),
  zones: fc.constant([]),
  carries: fc.constant(['c'.repeat(16)]),
  rows: fc.array(fc.record({ site, links: fc.array(fc.tuple(site, fc.nat()), { maxLength: 8 }) })),
});

test('no call from a friend causes many others, or stops a site from working', async () => {
  const message = fc.tuple(
    fc.constantFrom(...Object.keys(CALLS)),
    fc.oneof(anyArgs, anyArgs, fc.jsonValue()),
  );
  await fc.assert(
    fc.asyncProperty(fc.array(message, { maxLength: 6 }), async (messages) => {
      const mesh = meshOf('a-b b-c b-d c-d d-e c-e', { lmsFrom: 0 });
      const digest = mesh.sites.c.add(Buffer.from('held'));
      mesh.sites.b.overlay.carry([{ id: 'c'.repeat(16), version: 1 }]);
      await mesh.tick(2);
      for (const [call, args] of messages) {
        mesh.calls.length = 0;
        const refusal = await mesh.say('a', 'b', call, args).then(
          () => undefined,
          (error) => error,
        );
        expect(refusal).not.toBeInstanceOf(TypeError);
        expect(mesh.calls.length).toBeLessThanOrEqual(PROBE_FUEL);
        await mesh.tick();
      }
      expect(await mesh.sites.b.overlay.find(digest, 1000)).toBeDefined();
    }),
    { ...FUZZ, numRuns: FUZZ.numRuns / 2 },
  );
});

test('whatever a friend replies, a look-up ends', async () => {
  const found = fc.record({ route, busy: route, length: fc.nat(), bytesPerSecond: fc.nat() });
  const reply = fc.oneof(
    fc.jsonValue(),
    fc.record({ found, seen: route, fuel: small }, { requiredKeys: ['seen', 'fuel'] }),
  );
  await fc.assert(
    fc.asyncProperty(reply, fc.constantFrom(0, 200), async (value, lmsFrom) => {
      const mesh = meshOf('a-b', { lmsFrom });
      mesh.sites.b.answer = () => ({ value });
      const holder = await mesh.sites.a.overlay.find(digestOf('absent'), 1000);
      expect(holder?.route[0] ?? idOf('b')).toBe(idOf('b'));
      expect(mesh.calls.length).toBeLessThan(200);
    }),
    { ...FUZZ, numRuns: FUZZ.numRuns / 2 },
  );
});

test('a summary kept up by patches lists every key that is held', async () => {
  const step = fc.record({
    added: fc.array(fc.nat(), { maxLength: 40 }),
    removed: fc.nat(20),
    isSent: fc.boolean(),
  });
  await fc.assert(
    fc.property(fc.array(step), (steps) => {
      const own = new OwnSummary();
      let [keys, copy, mark] = [[], undefined, undefined];
      for (const { added, removed, isSent } of steps) {
        keys = [...new Set([...keys.slice(removed), ...added])];
        own.update(keys);
        if (!isSent || !own.current) continue;
        copy = Summary.patched(copy, own.current.since(mark));
        mark = own.current.mark();
        expect(keys.filter((key) => !copy.lists(key))).toEqual([]);
      }
    }),
    FUZZ,
  );
});

test("zones cover the keys, each with its capacity's share of the history", async () => {
  const history = fc.array(fc.integer({ min: 1, max: 100 }), {
    minLength: KEY_SLICES,
    maxLength: KEY_SLICES,
  });
  const capacity = fc.integer({ min: 1, max: 10 });
  const sum = (values) => values.reduce((a, b) => a + b, 0);
  await fc.assert(
    fc.property(
      history,
      capacity,
      fc.array(capacity, { minLength: 1, maxLength: 3 }),
      (bytes, own, others) => {
        const zones = cutZones(
          bytes,
          own,
          others.map((each, lane) => ({ lane: `${lane}`, capacity: each })),
        );
        expect(zones.map(({ to }) => to)).toEqual([
          ...zones.slice(1).map(({ from }) => from),
          KEY_SLICES,
        ]);
        for (const [index, { from, to }] of zones.entries()) {
          const miss =
            sum(bytes.slice(from, to)) / sum(bytes) - others[index] / (own + sum(others));
          expect(Math.abs(miss)).toBeLessThan(0.1 + Math.max(...bytes) / sum(bytes));
        }
      },
    ),
    FUZZ,
  );
});

/** For each site, the lowest that it can reach without passing `lost`. */
function partsOf(sites, links, lost) {
  const lowest = Array.from({ length: sites }, (_, index) => index);
  for (let round = 0; round < sites; round++) {
    for (const { a, b } of links.filter((link) => link.a !== lost && link.b !== lost)) {
      lowest[a] = lowest[b] = Math.min(lowest[a], lowest[b]);
    }
  }
  return lowest;
}

test('an annealed topology costs no more than its start, and survives what all the links survive', async () => {
  const SITES = 8;
  const link = fc.record({
    a: fc.nat(SITES - 1),
    b: fc.nat(SITES - 1),
    cost: fc.integer({ min: 1, max: 99 }),
  });
  const links = fc.uniqueArray(
    link.filter(({ a, b }) => a < b),
    { selector: ({ a, b }) => `${a} ${b}`, maxLength: 20, size: 'max' },
  );
  await fc.assert(
    fc.property(links, fc.nat(), (all, seed) => {
      const graph = new Subgraph(SITES, all);
      Array.from(thinAtRandom(graph, seededRandom(seed)));
      const before = graph.cost;
      Array.from(anneal(graph, seededRandom(seed)));
      expect(graph.cost).toBeLessThanOrEqual(before);
      const chosen = all.filter((_, index) => graph.chosen[index]);
      for (let lost = -1; lost < SITES; lost++) {
        expect(partsOf(SITES, chosen, lost)).toEqual(partsOf(SITES, all, lost));
      }
    }),
    FUZZ,
  );
});
