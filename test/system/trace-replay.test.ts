import { expect, test } from 'vitest';
import { WORKLOADS } from '../sim/cache/workloads.ts';
import { compareWithSimulator } from '../support/trace-replay.ts';

test('eight real agents land within 2 points of the simulator, and above hashed LRU', async () => {
  const { live, simulated, hashedLru } = await compareWithSimulator(
    WORKLOADS.steady(2000, 1),
    0.25,
  );
  expect(Math.abs(live.byteHit - simulated.byteHit)).toBeLessThan(0.02);
  expect(live.byteHit).toBeGreaterThan(hashedLru.byteHit);
  expect(live.written).toBeLessThan(0.8 * hashedLru.written);
});
