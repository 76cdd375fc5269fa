import { expect, test } from 'vitest';
import { replay } from '../../../src/sim/cache/replay.ts';
import { reportOnZipf } from '../../../src/sim/cache/report.ts';
import { SEGMENT_BYTES } from '../../../src/store/limits.ts';
import { scenarioFor, WORKLOADS } from './workloads.ts';

function againstLru(name, pool, changes = {}) {
  const workload = WORKLOADS[name](10_000);
  const scenario = scenarioFor(workload, pool, { disks: [1, 1], ...changes });
  const [ours, lru] = Object.values(replay(workload, scenario, ['top-k-mfr', 'hashed-lru']));
  return { lead: ours.byteHit - lru.byteHit, writes: ours.written / lru.written };
}

test.each(['steady', 'heavy-tailed sizes', 'drift', 'scans', 'releases'])(
  'with %s demand, small disks hit more than LRU and write far less',
  (name) => {
    const { lead, writes } = againstLru(name, 0.02);
    expect(lead).toBeGreaterThan(0.03);
    expect(writes).toBeLessThan(0.5);
  },
);

test.each(['releases', 'recency only', 'rare quick repeats'])(
  'where LRU is hard to beat (%s), it stays within a point',
  (name) => expect(againstLru(name, 0.15).lead).toBeGreaterThan(-0.01),
);

test('unequal disks do as well as equal ones', () => {
  const unequal = againstLru('steady', 0.1, { disks: [1, 2, 16] });
  expect(unequal.lead).toBeGreaterThan(againstLru('steady', 0.1).lead - 0.015);
});

test('on nodes that are often down, copies come close to the optimum and LRU does not', () => {
  const { optimum, policies } = reportOnZipf(
    { exponent: 0.8, items: 300, capacity: 5, requests: 24_000 },
    { nodes: 8, up: 0.5, winners: 5, objective: 'bytes', rateEntries: 1000, seed: 1 },
  );
  expect(Math.abs(optimum - policies['top-k-mfr'].hit)).toBeLessThan(0.015);
  expect(optimum - policies['top-k-lru'].hit).toBeGreaterThan(0.05);
  expect(policies['hashed-lru'].hit).toBeGreaterThan(policies['separate-lru'].hit);
});

test('an object larger than any disk is kept in segments', () => {
  const workload = { objects: [0, 0], clients: [], sizes: [16 * SEGMENT_BYTES], countedFrom: 1 };
  const results = replay(workload, scenarioFor(workload, 4), ['top-k-mfr']);
  expect(results['top-k-mfr']).toEqual({ hit: 1, byteHit: 1, written: 0 });
});
