import { expect, test } from 'vitest';
import { runCli } from '../support/bundle.ts';

async function rowsOf(name) {
  const { stdout } = await runCli(['simulate', 'search', name, '--json']);
  return JSON.parse(stdout)[name].rows;
}

test('views spare four fifths of the postings of repeating queries, and change no result', async () => {
  const row = (await rowsOf('views')).findLast(({ queries }) => queries === 'repeating');
  expect(row.savedPercent).toBeGreaterThanOrEqual(80);
  expect(row.ofTopTen).toBe(10);
});

test('a sample of 1,000 nodes finds 8.5 of the true top ten', async () => {
  const { ofTopTen, bySampleAlone } = (await rowsOf('sampling')).at(-1);
  expect(Math.min(ofTopTen, bySampleAlone)).toBeGreaterThanOrEqual(8.5);
});

test('the hash tables meet their bound on recall', async () => {
  const rows = (await rowsOf('similarity')).filter(({ recall }) => recall !== '-');
  expect(Math.min(...rows.map(({ recall }) => recall))).toBeGreaterThanOrEqual(0.92);
});

test("replication halves the busiest agent's load, for one word and for fifty", async () => {
  const rows = await rowsOf('replication');
  const rowOf = (agents, keywords) =>
    rows.findLast((row) => row.agents === agents && row.keywords === keywords);
  expect(rowOf(12, 1).savedPercent).toBeGreaterThanOrEqual(50);
  expect(rowOf(120, 50).savedPercent).toBeGreaterThanOrEqual(50);
  // In one group the mean is nearly half of the busiest, and no balance gets under the mean.
  expect(rowOf(12, 50).busiest).toBeLessThan(1.25 * rowOf(12, 50).mean);
});
