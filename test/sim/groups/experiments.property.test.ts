import { expect, test } from 'vitest';
import { compareWheel, runCampus } from '../../../src/sim/groups/experiments.ts';

const RUNS = Math.ceil(Number(process.env.FUZZ_RUNS ?? 200) / 50);

/** To replay one: mashcache simulate groups --agents 30 --subnet-size 10 --churn --seed N ... */
const planOf = (seed) => ({
  ...{ seed, agents: 30, subnetSize: 10, churn: true, loss: 0.1, duplicates: 0.01, jitterMs: 10 },
  multicast: ['routed', 'local', 'blocked'][seed % 3],
  maxChildren: [11, 3][seed % 2],
});

test.each(Array.from({ length: RUNS }, (_, seed) => planOf(seed)))(
  'seed $seed, multicast $multicast, $maxChildren children: invariants hold, and faults are outlived',
  async (plan) => {
    const rows = await runCampus(plan);
    expect(rows.map(({ problem }) => problem)).toEqual([undefined, undefined, undefined]);
    for (const { settledMs } of rows.slice(0, 2)) expect(settledMs).toBeLessThan(60_000);
    for (const row of rows) expect(row.childBytesPerSecond.mean).toBeLessThan(1024);
  },
);

test('a seed replays its run', async () => {
  const run = (seed) => runCampus({ ...planOf(seed), agents: 10 });
  expect(await run(6)).toEqual(await run(6));
});

test('the wheel crosses far fewer links than the disc', async () => {
  expect((await compareWheel([1])).saving.wheel.mean).toBeGreaterThan(28);
});
