import { expect, test } from 'vitest';
import { simulateSites } from '../../src/sim/sites/experiments.ts';

const THOUSAND = {
  sites: 1000,
  degree: 6,
  nearby: 0,
  items: 200,
  down: 0.1,
  uptimeMs: 21_600_000,
  seed: 1,
};

test('1,000 sites with churn meet the targets', { timeout: 1_200_000 }, async () => {
  const { lookUps, copies, collections } = await simulateSites(
    THOUSAND,
    ['look-ups', 'copies', 'collections'],
    () => {},
  );
  expect(lookUps.variants[0].found).toBeGreaterThanOrEqual(0.99);
  expect(lookUps.variants[0].meanVisited).toBeLessThan(100);
  const busiest = (name) => copies.find((each) => each.name === name).busiest;
  expect(busiest('LCP and bins')).toBeLessThan(busiest('no copies') / 4);
  const [, random, annealed] = collections;
  expect(annealed.edgeCost).toBeLessThan(0.9 * random.edgeCost);
});
