import { expect, test } from 'vitest';
import { parseConfig } from '../../../src/config/load.ts';
import { gini } from '../../../src/sim/crowd/measure.ts';
import { runSurge } from '../../../src/sim/crowd/surge.ts';
import { runCli } from '../../support/bundle.ts';

const settings = parseConfig({}).replication;
const surge = { agents: 100, rate: 7, factor: 70, itemBytes: 2 ** 19, broker: true, settings };

test('the Gini coefficient runs from equal shares to one holder with everything', () => {
  expect(gini([5, 5, 5, 5])).toBe(0);
  expect(gini([0, 9, 0, 0])).toBe(0.75);
  expect(gini([3, 1])).toBe(0.25);
});

test('the default policy absorbs a 70-fold surge on 100 unequal agents', async () => {
  const outcome = await runSurge(settings.policy, surge, 2);
  expect(outcome.recoveryPeriods).toBeLessThanOrEqual(5);
  expect(outcome.gini).toBeLessThan(0.35);
  expect(outcome.relativeGini).toBeLessThan(0.35);
  expect(outcome.churn).toBeLessThanOrEqual(0.03);
  expect(outcome.copiesLeft).toBe(1);
}, 300_000);

test('no replication never recovers, and path caching copies to nearly everyone', async () => {
  expect((await runSurge('none', surge, 2)).recoveryPeriods).toBeNull();
  expect((await runSurge('path-caching', surge, 2)).copies).toBeGreaterThan(80);
});

test('simulate crowd compares every policy, and a seed replays the same run', async () => {
  const args = ['simulate', 'crowd', '--nodes', '6', '--rate', '0.6', '--runs', '1', '--json'];
  const [first, second] = await Promise.all([runCli(args), runCli(args)]);
  expect(Object.keys(JSON.parse(first.stdout).policies)).toHaveLength(7);
  expect(second.stdout).toBe(first.stdout);
});

test.each([
  [['--nodes', '1'], '--nodes must be from 2 to 500'],
  [['--policy', 'fastest'], '--policy must be one of apre'],
  [['--set', 'replication.max_ratio=2'], 'replication.max_ratio'],
])('simulate crowd %j is wrong usage', async (flags, message) => {
  const result = await runCli(['simulate', 'crowd', ...flags]);
  expect(result).toMatchObject({ code: 2, stderr: expect.stringContaining(message) });
});
