import { generateKeyPairSync } from 'node:crypto';
import * as fc from 'fast-check';
import { expect, test } from 'vitest';
import { decodeCbor, encodeCbor } from '../../src/base/formats/cbor.ts';
import { CommandLog } from '../../src/log/command-log.ts';
import { openEntry, sealEntry } from '../../src/log/entry.ts';
import { Links } from '../../src/log/spread/links.ts';
import { neighboursIn, planTopology } from '../../src/log/spread/topology.ts';
import { ChurnRun } from '../../src/sim/log/churn.ts';
import { fuzz } from '../support/admin.ts';

const admin = generateKeyPairSync('ed25519');
const document = { sha256: '0'.repeat(64), length: 1 };
const purge = { type: 'purge', urls: ['http://example.org/'], prefix: false };
const pin = { type: 'pin', name: 'a', document };
const entryOf = (key, clock, command) =>
  openEntry(sealEntry({ key, clock, command }, admin.privateKey), admin.publicKey);

function logOf(entries) {
  const log = new CommandLog();
  for (const entry of entries) log.merge([entry]);
  return log;
}

test('only what the admin key signed opens, and no change of a byte alters it', async () => {
  const draft = { key: 'purge:1', clock: 1, command: purge };
  const stranger = generateKeyPairSync('ed25519');
  expect(() => openEntry(sealEntry(draft, stranger.privateKey), admin.publicKey)).toThrow(/signed/);
  const sealed = sealEntry(draft, admin.privateKey);
  await fuzz(fc.nat(sealed.length - 1), fc.integer({ min: 1, max: 255 }), (at, mask) => {
    const damaged = Buffer.from(sealed);
    damaged[at] ^= mask;
    let opened = draft;
    try {
      opened = openEntry(damaged, admin.publicKey);
    } catch {}
    expect(opened).toMatchObject(draft);
  });
});

test("a newer release's commands are carried, its fields ignored and its formats refused", () => {
  expect(entryOf('a', 1, { ...purge, urgency: 3 }).command).toEqual(purge);
  const unknown = entryOf('b', 2, { type: 'rename' });
  expect([unknown.command, logOf([unknown]).size]).toEqual([undefined, 1]);
  const newer = encodeCbor({ ...decodeCbor(unknown.sealed), format: 2 });
  expect(() => openEntry(newer, admin.publicKey)).toThrow(/format 2.*upgrade/);
});

test('the order and repetition of entries do not matter', async () => {
  const pool = [1, 2, 3].flatMap((clock) =>
    ['pin:a', 'pin:b'].flatMap((key) =>
      [pin, { type: 'remove' }].map((each) => entryOf(key, clock, each)),
    ),
  );
  await fuzz(fc.shuffledSubarray(pool), (entries) => {
    const again = [...entries.toSorted((a, b) => a.id.localeCompare(b.id)), ...entries];
    expect(logOf(entries).digest()).toBe(logOf(again).digest());
  });
});

test('a topology stays connected without any one agent', async () => {
  await fuzz(fc.integer({ min: 1, max: 14 }), fc.func(fc.nat(20)), (size, cost) => {
    const ids = Array.from({ length: size }, (_, index) => `${index}`);
    const edges = planTopology(ids, cost);
    expect(edges.length).toBeLessThanOrEqual(2 * size);
    for (const lost of [undefined, ...ids]) {
      const rest = ids.filter((id) => id !== lost);
      const reached = new Set(rest.slice(0, 1));
      for (const id of reached)
        for (const next of neighboursIn(edges, id)) if (next !== lost) reached.add(next);
      expect(reached.size).toBe(rest.length);
    }
  });
});

test('a topology crosses a slow link only twice', async () => {
  const ids = ['a1', 'b1', 'a2', 'b2', 'a3', 'b3', 'a4', 'b4'];
  const isFar = (one, other) => one[0] !== other[0];
  const crossings = (jitter) =>
    planTopology(ids, (one, other) => (isFar(one, other) ? 100 : 1) + jitter(one, other)).filter(
      ([one, other]) => isFar(one, other),
    );
  expect(crossings(() => 0)).toHaveLength(2);
  await fuzz(fc.func(fc.nat(20)), (jitter) => void expect(crossings(jitter)).toHaveLength(2));
});

test('a link costs its round trip and its bandwidth, as both ends measured them', () => {
  const links = new Links('self');
  links.recordRoundTrip('wifi', 2);
  links.recordRoundTrip('wire', 5);
  links.recordTransfer('wifi', 65_536, 0, 102);
  links.recordTransfer('wire', 65_536, 0, 6);
  const order = links.cheapestFirst([{ id: 'unknown' }, { id: 'wifi' }, { id: 'wire' }]);
  expect(order.map(({ id }) => id)).toEqual(['wire', 'wifi', 'unknown']);
  links.hear('wire', [['self', 10]]);
  expect(links.costBetween('self', 'wire')).toBe(8);
});

test('simulated agents that come and go end with one log, and miss no purge', async () => {
  const outcome = await new ChurnRun({
    agents: 40,
    commands: 120,
    down: 0.3,
    loss: 0.1,
    seed: 7,
  }).run();
  expect(outcome).toMatchObject({ converged: true, missedPurges: 0 });
  expect(outcome.snapshots).toBeGreaterThan(0);
});

test.each([1, 2, 3])(
  'long partitions and wrong clocks serve nothing purged, and lose or revive nothing (seed %i)',
  async (seed) => {
    const options = { agents: 9, commands: 500, down: 0.2, loss: 0.05, apart: 0.7, seed };
    const outcome = await new ChurnRun(options).run();
    const faults = { missedPurges: 0, purgedServed: 0, lost: 0, resurrected: 0 };
    expect(outcome).toMatchObject({ converged: true, ...faults });
    expect(Math.min(outcome.checkpoints, outcome.snapshots)).toBeGreaterThan(10);
  },
);
