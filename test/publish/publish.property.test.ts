import * as fc from 'fast-check';
import { expect, test } from 'vitest';
import { applyDelta, fingerprints, makeDelta } from '../../src/log/documents/delta.ts';
import { chooseCoding, encodeStripe, rebuildShards } from '../../src/publish/coding/erasure.ts';
import { FileTable } from '../../src/publish/coding/file-table.ts';
import { planLayout } from '../../src/publish/coding/layout.ts';
import { decodeManifest, encodeManifest } from '../../src/publish/coding/manifest.ts';
import { StripeTable, stripeCapacity } from '../../src/publish/coding/stripes.ts';
import { pathProblem } from '../../src/publish/paths.ts';
import { pairDomains } from '../../src/publish/shards/census.ts';
import { adaptiveBatchSize, chanceOfMoreFailures } from '../../src/publish/shards/chances.ts';
import { Rings, surplusOf } from '../../src/publish/shards/rings.ts';
import { fuzz } from '../support/admin.ts';
import { sampleBytes, sha256 } from '../support/origin.ts';

const COPIES = { dataShards: 1, survive: 1 };
const SHARDS = { dataShards: 4, survive: 2 };
const STRIPE = { start: 0, length: 4000, hashes: sampleBytes(6 * 32) };

const fileOf = (path, length) => ({ path, length, sha256: sha256(`${length}`) });
const holderIn = (domain, index) => ({
  id: `${index}`,
  domain: `${domain}`,
  diskBytes: 1,
  group: 0,
  freeBytes: 1e9,
});

const tablesOf = (files) => ({ files: FileTable.of(files), attachments: new FileTable() });

function manifestOf({ files, attachments, kept, fresh }) {
  const added = [...fresh].map(({ start, length }) => ({
    start,
    length,
    hashes: Buffer.alloc(32),
  }));
  const stripes = StripeTable.of(COPIES, [...kept, ...added], kept.length + added.length);
  return { coding: COPIES, stripes, files, attachments };
}

test('any data-shards-many shards rebuild a stripe', async () => {
  const order = fc.shuffledSubarray([0, 1, 2, 3, 4, 5], { minLength: 2, maxLength: 2 });
  await fuzz(fc.uint8Array({ minLength: 1, maxLength: 300 }), order, async (content, lost) => {
    const shards = await encodeStripe(SHARDS, Buffer.from(content));
    const left = shards.map((shard, index) => (lost.includes(index) ? undefined : shard));
    expect(await rebuildShards(SHARDS, left)).toEqual(shards);
    expect(Buffer.concat(shards, content.length)).toEqual(Buffer.from(content));
  });
});

test('a small community copies, and a larger one codes', () => {
  const cases = [
    [1, 0],
    [3, 1],
    [4, 1],
    [4, 2],
    [5, 1],
    [6, 2],
    [7, 2],
    [50, 4],
  ];
  expect(cases.map(([domains, survive]) => chooseCoding(domains, survive).dataShards)).toEqual([
    1, 1, 1, 1, 3, 4, 4, 8,
  ]);
});

test('through any versions, each file finds its own bytes, and a manifest survives encoding', async () => {
  const lengths = fc.array(
    fc.constantFrom(0, 1, 9000, 100_000, 200_000, 262_144, 262_145, 600_000),
  );
  await fuzz(fc.array(lengths, { maxLength: 4 }), (versions) => {
    const written = new Map();
    let base: unknown;
    for (const version of versions) {
      const layout = planLayout(
        tablesOf(version.map((length, at) => fileOf(`${at}`, length))),
        COPIES,
        base,
      );
      for (const { start, length, pieces } of layout.fresh) {
        expect(length).toBeLessThanOrEqual(stripeCapacity(COPIES));
        let address = start;
        for (const { path, offset, length: size } of pieces) {
          written.set(address, `${layout.files.get(path).sha256} ${offset}`);
          address += size;
        }
      }
      for (const { start, length, sha256: digest } of layout.files.values()) {
        for (let offset = 0; offset < length; offset += stripeCapacity(COPIES)) {
          expect(written.get(start + offset)).toBe(`${digest} ${offset}`);
        }
      }
      const manifest = manifestOf(layout);
      expect(decodeManifest(encodeManifest(manifest))).toEqual(manifest);
      base = { manifest, isReadable: () => true };
    }
  });
});

test('a damaged manifest is refused, or has only safe paths', async () => {
  const encode = (path) =>
    encodeManifest(manifestOf(planLayout(tablesOf([fileOf(path, 10)]), COPIES)));
  for (const path of ['../a', '/a', 'a//b', 'a\\..\\b', 'a\0', 'a'.repeat(2000)]) {
    expect(() => decodeManifest(encode(path))).toThrow(/a path in a manifest/);
  }
  const encoded = encode('a./b');
  await fuzz(fc.nat(encoded.length - 1), fc.nat(255), (at, value) => {
    const damaged = Buffer.from(encoded).fill(value, at, at + 1);
    let paths = [];
    try {
      paths = Array.from(decodeManifest(damaged).files.values(), ({ path }) => path);
    } catch {}
    expect(paths.filter(pathProblem)).toEqual([]);
  });
});

test('a delta rebuilds a document, and is small for a small edit', async () => {
  const base = sampleBytes(30_000);
  const prints = fingerprints(base);
  await fuzz(fc.nat(base.length), fc.nat(50), fc.uint8Array(), (at, cut, insert) => {
    const edited = Buffer.concat([base.subarray(0, at), insert, base.subarray(at + cut)]);
    const delta = makeDelta(edited, prints);
    expect(applyDelta(base, delta, edited.length).equals(edited)).toBe(true);
    expect(Buffer.concat(delta.filter(Buffer.isBuffer)).length).toBeLessThan(base.length / 4);
  });
});

test('placement gives each shard its own domain, and dropping spares keeps that', async () => {
  const domains = fc.array(fc.nat(8), { minLength: 1, maxLength: 12 });
  await fuzz(domains, fc.array(fc.tuple(fc.nat(5), fc.nat(11))), (names, held) => {
    const holders = names.map(holderIn);
    const shards = Array.from({ length: 6 }, (_, index) =>
      holders.filter((_, at) => held.some(([shard, holder]) => shard === index && holder === at)),
    );
    for (const { index, holder } of new Rings(SHARDS, holders).toSurvive(STRIPE, shards)) {
      shards[index].push(holder);
    }
    const possible = Math.min(6, new Set(names).size);
    expect(pairDomains(shards).size).toBe(possible);
    for (const { index, holder } of surplusOf(STRIPE, shards)) {
      shards[index] = shards[index].filter((other) => other !== holder);
    }
    expect(pairDomains(shards).size).toBe(possible);
  });
});

test('the chance of loss is the exact binomial tail', () => {
  expect(chanceOfMoreFailures(2, 3, 0.1)).toBeCloseTo(0.001, 15);
  expect(chanceOfMoreFailures(2, 6, 0.5)).toBeCloseTo(42 / 64, 15);
  expect(chanceOfMoreFailures(0, 4, 0.2)).toBeCloseTo(1 - 0.8 ** 4, 15);
});

test('Adaptive-Get asks more rings only while they help', () => {
  expect(adaptiveBatchSize(4, [1, 1, 1, 1, 1, 1])).toBe(4);
  expect(adaptiveBatchSize(4, [1, 1, 1, 0.8, 0.8, 0.01])).toBe(5);
  expect(adaptiveBatchSize(1, [0.5, 0.5, 0.5, 0.01])).toBe(3);
});
