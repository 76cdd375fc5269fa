import { expect, test } from 'vitest';
import { runCli } from '../support/bundle.ts';

test('the demo saves uplink, spreads a crowd and survives the loss of its parent', async () => {
  const { code, stdout, stderr } = await runCli(['demo', '--json']);
  expect([code, stderr]).toEqual([0, '']);
  const { savings, crowd, failover } = JSON.parse(stdout);
  expect(savings.clientBytes).toBe(5 * savings.originBytes);
  expect(Object.keys(crowd.holders).length).toBeGreaterThan(1);
  expect([crowd.failed, failover.failed]).toEqual([0, 0]);
  expect(failover.parent).not.toBe(failover.killed);
});
