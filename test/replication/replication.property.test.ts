import * as fc from 'fast-check';
import { expect, test } from 'vitest';
import { decodeCbor, encodeCbor } from '../../src/base/formats/cbor.ts';
import { copyCap } from '../../src/replication/crowd.ts';
import { REPLICA_METERED_PARTS } from '../../src/replication/limits.ts';
import { DemandMeter } from '../../src/replication/meter.ts';
import { apportion } from '../../src/replication/policies/proportional.ts';
import { readNote, readStatus } from '../../src/replication/wire.ts';
import { FUZZ } from '../support/fuzz.ts';
import { createScene, machine, POLICY_NAMES } from './world.ts';

test('whatever the crowds and faults, one copy stays, and only one', async () => {
  const scenario = fc.record({
    policy: fc.constantFrom(...POLICY_NAMES),
    seed: fc.nat(),
    links: fc.array(fc.constantFrom(2e6, 20e6, 100e6), { minLength: 2, maxLength: 9 }),
    itemBytes: fc.constantFrom(0, 1000, 1e6, 8e6),
    phases: fc.array(
      fc.record({
        rate: fc.constantFrom(0.1, 5, 30, 120),
        readers: fc.integer({ min: 1, max: 9 }),
        periods: fc.integer({ min: 1, max: 4 }),
        broker: fc.boolean(),
        fault: fc.constantFrom('none', 'slow', 'pause', 'evict'),
        victim: fc.nat(),
      }),
      { minLength: 1, maxLength: 4 },
    ),
  });
  await fc.assert(
    fc.asyncProperty(scenario, async ({ policy, links, phases, ...options }) => {
      const machines = links.map((bytesPerSecond) =>
        machine({ capacity: { requestsPerSecond: 1000, bytesPerSecond } }),
      );
      const scene = createScene({ machines, settings: { policy }, ...options });
      const { world, item } = scene;
      const copies = () => world.agents.filter(({ disk }) => disk.has(item)).length;
      for (const { rate, readers, periods, broker, fault, victim } of phases) {
        const agent = world.agents[victim % links.length];
        world.broker = broker;
        if (fault === 'slow') agent.capacity = { ...agent.capacity, requestsPerSecond: 500 };
        if (fault === 'evict' && agent !== scene.home) agent.disk.clear();
        agent.up = fault !== 'pause';
        await scene.run(periods, scene.stream(rate, world.agents.slice(0, readers)));
        agent.up = true;
        expect(copies()).toBeGreaterThan(0);
        for (const each of world.agents) {
          const status = each.tick();
          expect(readStatus(decodeCbor(encodeCbor(status)))).toEqual(status);
        }
      }
      // The slowest copy takes 80 s.
      for (let left = 150; left > 0 && (left > 140 || copies() > 1); left--) await scene.run(1);
      expect(scene.holders().map(({ member }) => member)).toEqual([scene.home.member]);
      expect(world.failures.filter(({ error }) => !/not answer/.test(error.message))).toEqual([]);
    }),
    { ...FUZZ, numRuns: Math.ceil(FUZZ.numRuns / 4) },
  );
});

test('a steady crowd never keeps more copies than the cap', async () => {
  const ratio = fc.double({ min: 0, max: 1, noNaN: true });
  await fc.assert(
    fc.asyncProperty(fc.constantFrom(...POLICY_NAMES), ratio, async (policy, max_ratio) => {
      const scene = createScene({ settings: { policy, max_ratio } });
      await scene.run(12, scene.stream(200));
      expect(scene.holders()).toHaveLength(copyCap(scene.world.settings, 8));
    }),
    { ...FUZZ, numRuns: Math.ceil(FUZZ.numRuns / 20) },
  );
});

test('proportional shares keep to the budget, the cap and the order of popularity', async () => {
  const rates = fc.array(fc.nat(1000), { maxLength: 20 });
  await fc.assert(
    fc.property(rates, fc.nat(2000), fc.nat(100), fc.nat(20), (rates, total, budget, cap) => {
      const copies = apportion(rates, total, budget, cap);
      expect(copies.reduce((a, b) => a + b, 0)).toBeLessThanOrEqual(budget);
      for (const [i, count] of copies.entries()) {
        expect(count).toBeLessThanOrEqual(cap);
        expect(copies.every((other, j) => rates[j] >= rates[i] || other <= count)).toBe(true);
      }
    }),
    FUZZ,
  );
});

test('junk in place of a status or a note is ignored', async () => {
  const scene = createScene({ agents: 2 });
  const [reader, holder] = scene.world.agents;
  const junk = fc.oneof(
    fc.anything(),
    fc.record({ v: fc.constant(1), load: fc.double(), holders: fc.anything() }),
  );
  await fc.assert(
    fc.property(junk, (value) => {
      expect(readStatus(value)).toBeUndefined();
      expect(readNote(value)?.load ?? 0).toBeGreaterThanOrEqual(0);
      reader.strategy.hooks.heard(scene.item, holder.member, true, value);
      expect(reader.strategy.hooks.copiesToTry(scene.item, [holder.member])).toEqual([]);
    }),
    FUZZ,
  );
});

test('a scan of many parts neither overfills the meter nor hides a hot part for long', () => {
  const meter = new DemandMeter();
  for (let period = 0; period < 2; period++) {
    for (let part = 0; part < 5 * REPLICA_METERED_PARTS; part++) {
      for (const _ of [1, 2]) meter.served(`part ${part}`, 1);
      if (period > 0 || part > REPLICA_METERED_PARTS) meter.served('hot', 1);
    }
    expect(meter.parts.size).toBeLessThanOrEqual(REPLICA_METERED_PARTS);
    meter.close(1, () => false);
  }
  expect(meter.parts.get('hot').rate).toBe(5 * REPLICA_METERED_PARTS);
});
