import { describe, expect, test } from 'vitest';
import { seededRandom } from '../../src/base/random.ts';
import { expectedDemand } from '../../src/replication/policies/apre.ts';
import { fitZipf, levelFractions, levelOf } from '../../src/replication/policies/beehive.ts';
import { partsToShed } from '../../src/replication/policies/lar.ts';
import { apportion } from '../../src/replication/policies/proportional.ts';
import { drawSlot, gapToCheck, probeOrder } from '../../src/replication/policies/slots.ts';

const meanOf = (values) => values.reduce((sum, value) => sum + value, 0) / values.length;

describe('Beehive', () => {
  /** Each level's items, on its share of the nodes; the rest on one node each. */
  function itemsPerNode(model) {
    const fractions = [...levelFractions(model), 1];
    const home = Math.log(model.nodes) / Math.log(model.base);
    const perLevel = fractions.map(
      (fraction, level) =>
        (fraction - (fractions[level - 1] ?? 0)) / model.base ** Math.min(level, home),
    );
    return model.items * perLevel.reduce((a, b) => a + b);
  }

  test("the paper's worked example", () => {
    const model = { base: 32, alpha: 0.9, nodes: 10_000, items: 1e6, hops: 1 };
    const fractions = levelFractions(model);
    expect(fractions).toHaveLength(2);
    expect(fractions[0]).toBeCloseTo(0.001114, 6);
    expect(fractions[1]).toBeCloseTo(0.05237, 5);
    expect(itemsPerNode(model)).toBeCloseTo(3641, -1);
    expect([1, 1113, 1115, 52_000, 53_000].map((rank) => levelOf(rank, fractions, 1e6))).toEqual([
      0, 0, 1, 1, 2,
    ]);
  });

  test("the RTDc paper's ring of 32 nodes", () => {
    const model = { base: 2, alpha: 0.6, nodes: 32, items: 1600, hops: 1 };
    expect(levelFractions(model)).toEqual([expect.closeTo(0.1055, 4), expect.closeTo(0.3349, 4)]);
    expect(itemsPerNode(model)).toBeCloseTo(618.3, 1);
    expect(levelFractions({ ...model, hops: 2 })).toHaveLength(4);
    expect(itemsPerNode({ ...model, hops: 2 })).toBeCloseTo(287.0, 1);
  });

  test('fits the exponent of a Zipf law, and keeps it where the formula holds', () => {
    const law = (alpha) => Array.from({ length: 30 }, (_, i) => 100 / (i + 1) ** alpha);
    expect(fitZipf(law(0.7))).toBeCloseTo(0.7, 6);
    expect(fitZipf(law(2))).toBeLessThan(1);
    expect(fitZipf(law(0))).toBeGreaterThan(0);
  });
});

describe('replica enumeration', () => {
  const searches = (top, filled, count) => {
    const random = seededRandom(top + filled);
    return Array.from({ length: count }, () => {
      const order = probeOrder(top, (left) => drawSlot(left, random));
      const hit = order.findIndex((slot) => slot <= filled);
      return { probes: hit + 1, slot: order[hit] };
    });
  };

  test.each([
    [100, 1, 5.1874, 3.5524],
    [100, 2, 4.6874, 3.3024],
    [100, 5, 3.904, 2.7327],
    [250, 5, 4.8173, 3.64],
    [16, 1, 3.3807, 1.7964],
  ])('%i slots, %i filled: %f probes with variance %f', (top, filled, mean, variance) => {
    const probes = searches(top, filled, 100_000).map((search) => search.probes);
    expect(Math.abs(meanOf(probes) - mean)).toBeLessThan(0.02);
    expect(Math.abs(meanOf(probes.map((n) => (n - mean) ** 2)) - variance)).toBeLessThan(0.06);
  });

  test('99.9% of searches for one copy among 100 slots end within 13 probes', () => {
    const ended = searches(100, 1, 100_000).map(({ probes }) => Number(probes <= 13));
    expect(meanOf(ended)).toBeGreaterThan(0.999);
  });

  test('finds every filled slot equally often', () => {
    const found = searches(32, 4, 40_000);
    for (const slot of [1, 2, 3, 4]) {
      expect(meanOf(found.map((search) => Number(search.slot === slot)))).toBeCloseTo(0.25, 1.7);
    }
  });
});

describe('gap removal', () => {
  /** Each copy tries once a time unit on average, until slots 1 to k are the filled ones. */
  function timeToCompact(start, neighbourChance, random) {
    const slots = [...start];
    const filled = new Set(slots);
    let misplaced = slots.filter((slot) => slot > slots.length).length;
    let attempts = 0;
    for (; misplaced > 0; attempts++) {
      const copy = Math.floor(random() * slots.length);
      const from = slots[copy];
      const to = from > 1 ? gapToCheck(from, neighbourChance, random) : from;
      if (filled.has(to)) continue;
      filled.delete(from);
      filled.add(to);
      slots[copy] = to;
      if (from > slots.length && to <= slots.length) misplaced--;
    }
    return attempts / slots.length;
  }
  const meanTime = (start, neighbourChance, runs) => {
    const random = seededRandom(start.length);
    return meanOf(
      Array.from({ length: runs }, () => timeToCompact(start, neighbourChance, random)),
    );
  };
  const lastSlots = (copies) => Array.from({ length: copies }, (_, i) => 10_000 - i);

  test.each([
    [10, 28.27, 3000],
    [100, 177.12, 400],
  ])('uniform jump packs the last %i of 10,000 slots in %f time units', (copies, time, runs) => {
    expect(Math.abs(meanTime(lastSlots(copies), 0, runs) / time - 1)).toBeLessThan(0.07);
  });

  test('uniform jump closes one hole in k squared attempts', () => {
    const holeAtOne = Array.from({ length: 10 }, (_, i) => i + 2);
    expect(Math.abs((10 * meanTime(holeAtOne, 0, 4000)) / 100 - 1)).toBeLessThan(0.07);
  });

  test('looking at the neighbour half the time finishes sooner with many copies', () => {
    expect(meanTime(lastSlots(100), 0.5, 100)).toBeLessThan(meanTime(lastSlots(100), 0, 100));
  });
});

describe("TerraDir's share", () => {
  test('loads of 0.9 and 0.3 move the two heaviest of 30, 25, 25 and 20', () => {
    expect(partsToShed(0.9, 0.3, [30, 25, 25, 20], 100)).toBe(2);
  });

  test('a narrow gap moves nothing', () => {
    expect(partsToShed(0.9, 0.8, [30, 25, 25, 20], 100)).toBe(0);
  });
});

describe('proportional shares', () => {
  test('spend the budget exactly, where ceilings would overspend it', () => {
    expect(apportion([50, 30, 20], 100, 7, 99)).toEqual([4, 2, 1]);
  });

  test('give what the cap takes to the others', () => {
    expect(apportion([90, 6, 4], 100, 10, 5)).toEqual([5, 3, 2]);
  });

  test('leave the share of unlisted parts unspent', () => {
    expect(apportion([20], 100, 10, 99)).toEqual([2]);
  });
});

test('a burst is sized for its growth and its backlog', () => {
  const steady = { demand: 100, growth: 0, backlog: 0 };
  expect(expectedDemand(steady, 2)).toBe(100);
  expect(expectedDemand({ ...steady, growth: -50 }, 2)).toBe(100);
  expect(expectedDemand({ ...steady, growth: 80 }, 2)).toBeGreaterThan(100);
  expect(expectedDemand({ ...steady, backlog: 80 }, 2)).toBeGreaterThan(100);
});
