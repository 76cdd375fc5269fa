import { expect, test } from 'vitest';
import { erasureBound, logarithmicRule, optimum } from '../../../src/sim/cache/bounds.ts';
import { zipfShares } from '../../../src/sim/cache/workload.ts';

const sum = (values) => values.reduce((total, value) => total + value, 0);

test.each([
  [0.8, 0.2, 0.2925],
  [0.8, 0.9, 0.5287],
  [1.2, 0.2, 0.7272],
  [1.2, 0.9, 0.8803],
])('the optimum at Zipf %d, up %d, is %d, and the rule bounds it', (exponent, up, expected) => {
  const shares = zipfShares(exponent, 10_000);
  const best = optimum(shares, 1000, up, 100);
  const rule = logarithmicRule(shares, 1000, up);
  expect(best.hit).toBeCloseTo(expected, 4);
  expect(sum(best.copies)).toBe(1000);
  expect(sum(rule.copies)).toBeCloseTo(1000, 6);
  expect(rule.hit).toBeGreaterThan(best.hit);
});

test('equal items share the places, and none gets more copies than there are nodes', () => {
  expect([...optimum(zipfShares(0, 4), 6, 0.5, 3).copies]).toEqual([2, 2, 1, 1]);
  expect([...optimum(zipfShares(1, 2), 100, 0.5, 3).copies]).toEqual([3, 3]);
  expect(optimum(zipfShares(0, 10), 4, 1, 2).hit).toBeCloseTo(0.4);
});

test('with one copy of each piece, the erasure bound is the chance that 4 of 8 are up', () => {
  expect(erasureBound(zipfShares(1, 1), 2, 0.75)).toBeCloseTo(0.9727, 3);
});
