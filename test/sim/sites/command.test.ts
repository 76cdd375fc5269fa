import { expect, test } from 'vitest';
import { runCli } from '../../support/bundle.ts';

const simulate = (words) => runCli(['simulate', 'sites', ...words.split(' ')]);

test('a small world shows what a hot item gains from copies, and a collection from annealing', async () => {
  const { stdout } = await simulate(
    '--nodes 30 --degree 4 --items 30 --only copies --only collections --json',
  );
  const { copies, collections, gateways } = JSON.parse(stdout);
  const [none, lcp] = copies;
  expect(none.busiest).toBe(none.fetched);
  expect(lcp.linkCrossings).toBeLessThan(none.linkCrossings);
  const [, random, annealed] = collections;
  expect(annealed.edgeCost).toBeLessThan(0.9 * random.edgeCost);
  expect(annealed.reached).toBe(1);
  expect(gateways).toBeUndefined();
});

test.each([
  ['--nodes 1', '--nodes must be from 3 to 5000'],
  ['--uptime soon', '--uptime must be a time'],
  ['--only everything', '--only must be one of look-ups'],
  ['--nodes 5000 --items 8000', '--nodes times --items'],
])('%s is refused', async (words, message) => {
  expect(await simulate(words)).toMatchObject({
    code: 2,
    stderr: expect.stringContaining(message),
  });
});
