// Short runs of `npm run test:chaos`.
import { expect, test } from 'vitest';
import { runChaos } from '../chaos/chaos.ts';
import { runCrashes } from '../chaos/crashes.ts';

test('kill -9 and power cuts cost no request afterwards, and no wrong byte', async () => {
  const { problems, requests } = await runCrashes({ seed: 1, rounds: 10 });
  expect(problems).toEqual([]);
  expect(requests).toBeGreaterThan(100);
});

test('eight agents under faults give no wrong byte, fail no request and keep their word', async () => {
  const { problems, requests, faults, ...result } = await runChaos({
    seed: 1,
    seconds: 30,
    rate: 100,
  });
  expect(problems).toEqual([]);
  expect(requests).toBeGreaterThan(100);
  expect(Object.keys(faults).length).toBeGreaterThan(1);
  const { acknowledged, afterPurge, forAge, link, peakResidentMiB } = result;
  const exercised = Object.entries({ ...acknowledged, ...link, afterPurge, forAge });
  expect(exercised.filter(([, count]) => count === 0)).toEqual([]);
  console.info(`peak resident memory: ${peakResidentMiB} MiB`, acknowledged);
});
