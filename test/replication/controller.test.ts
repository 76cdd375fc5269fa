import { describe, expect, test } from 'vitest';
import { createScene, machine, POLICY_NAMES } from './world.ts';

const names = (agents) => agents.map(({ member }) => member.name).sort();
const extrasOf = (scene) => scene.holders().filter((agent) => agent !== scene.home);

describe.each(POLICY_NAMES)('%s', (policy) => {
  test.each([true, false])('shares a crowd out, then contracts (broker: %s)', async (broker) => {
    const scene = createScene({ agents: 12, settings: { policy }, broker });
    await scene.run(10, scene.stream(70));
    expect(scene.holders().length).toBeGreaterThanOrEqual(4);
    expect(scene.holders().length).toBeLessThanOrEqual(6);
    const before = scene.home.served.get(scene.item);
    await scene.run(5, scene.stream(70));
    expect((scene.home.served.get(scene.item) - before) / 700).toBeLessThan(0.4);

    await scene.run(7);
    expect(scene.holders()).toEqual([scene.home]);
    expect(scene.events('expand')[0]).toMatchObject({
      policy,
      reason: expect.stringMatching(/requests\/s/),
    });
    expect(scene.events('contract').at(-1)).toMatchObject({
      copies: 1,
      reason: expect.stringMatching(/below/),
    });
    expect(scene.world.failures).toEqual([]);
  });

  test('gives nothing to a member that shares no disk', async () => {
    const machines = [machine(), machine(), machine({ diskBytes: 0 }), machine({ diskBytes: 0 })];
    const scene = createScene({ machines, settings: { policy, max_ratio: 1 } });
    await scene.run(8, scene.stream(200));
    expect(scene.holders()).toEqual(scene.world.agents.slice(0, 2));
  });

  test('leaves a slow trickle alone', async () => {
    const scene = createScene({ settings: { policy } });
    await scene.run(20, scene.stream(1));
    expect(scene.world.moves).toEqual([]);
  });
});

describe('expansion', () => {
  test("follows a burst from the holder's own clients, once, whatever the cap", async () => {
    const scene = createScene({ agents: 3, settings: { max_ratio: 0 } });
    await scene.run(20, scene.stream(500, [scene.home]));
    expect(scene.world.events.map(({ type, copies }) => [type, copies])).toEqual([['expand', 2]]);
    await scene.run(6);
    expect(scene.events('contract')).toHaveLength(1);
    expect(scene.holders()).toEqual([scene.home]);
  });

  test('still happens when the crowd itself overloads every member', async () => {
    const scene = createScene({ agents: 3, itemBytes: 8e6 });
    await scene.run(4, scene.stream(150));
    expect(scene.world.agents.every(({ reading }) => reading.utilization > 1)).toBe(true);
    expect(scene.holders()).toHaveLength(2);
  });

  test('follows bytes, though the request rate is under the limit', async () => {
    const scene = createScene({ itemBytes: 8e6 });
    await scene.run(20, scene.stream(14));
    expect(scene.events('expand')[0].reason).toMatch(/% of its capacity/);
    expect(scene.events('contract')).toEqual([]);
  });

  test('does not follow one download that fills the link', async () => {
    const scene = createScene({ agents: 2, itemBytes: 8e6 });
    const parts = Array.from({ length: 400 }, () => scene.world.publish());
    const readers = scene.world.agents;
    await scene.run(4, ...parts.map((part) => scene.stream(0.1, readers, part)));
    expect(scene.home.reading.utilization).toBeGreaterThan(0.8);
    expect(scene.world.moves).toEqual([]);
  });

  test('takes a step that grows with the overload', async () => {
    const copies = [];
    for (const rate of [30, 90, 270]) {
      const scene = createScene({ agents: 60 });
      await scene.run(5, scene.stream(rate));
      copies.push(scene.holders().length);
      expect(scene.events('expand').length).toBeLessThanOrEqual(3);
    }
    expect(copies[1]).toBeGreaterThan(1.5 * copies[0]);
    expect(copies[2]).toBeGreaterThan(1.5 * copies[1]);
  });

  test('has new holders pass copies on', async () => {
    const scene = createScene({ agents: 60 });
    await scene.run(5, scene.stream(400));
    const fromHome = scene.world.moves.filter(({ from }) => from === scene.home.member.id);
    expect(fromHome.length).toBeLessThan(scene.world.moves.length / 2);
  });

  test.each([true, false])('passes over busy members (broker: %s)', async (broker) => {
    const scene = createScene({ settings: { max_ratio: 1 }, broker });
    const busy = scene.ranked.slice(1, 4);
    for (let period = 0; period < 12; period++) {
      for (const { sent } of busy) sent.requests += 2800;
      await scene.run(1, scene.stream(period < 2 ? 0.1 : 150, scene.ranked.slice(4)));
    }
    expect(names(extrasOf(scene))).toEqual(names(scene.ranked.slice(4)));
  });

  test('passes over a board that is hot from the start', async () => {
    const scene = createScene({ agents: 2 });
    scene.ranked[1].capacity = { requestsPerSecond: 1000, bytesPerSecond: 50e6 };
    await scene.run(5, scene.stream(80));
    expect(scene.world.moves).toEqual([]);
  });

  test('puts copies where the demand is', async () => {
    const scene = createScene({ agents: 20 });
    const readers = scene.ranked.slice(-8);
    await scene.run(6, scene.stream(30, readers));
    expect(extrasOf(scene).length).toBeGreaterThan(0);
    expect(readers).toEqual(expect.arrayContaining(extrasOf(scene)));
  });

  test('prefers near or far readers as configured', async () => {
    const farShare = async (prefer) => {
      const machines = Array.from({ length: 40 }, (_, i) => machine({ domain: `d${i % 2}` }));
      const extras = [];
      for (const seed of [1, 2, 3, 4]) {
        const scene = createScene({ machines, seed, settings: { prefer } });
        await scene.run(4, scene.stream(100));
        extras.push(
          ...extrasOf(scene).map((each) => each.member.domain !== scene.home.member.domain),
        );
      }
      return extras.filter(Boolean).length / extras.length;
    };
    const uniform = await farShare('uniform');
    expect(await farShare('closest-first')).toBeLessThan(uniform);
    expect(await farShare('furthest-first')).toBeGreaterThan(uniform);
  });

  test('reaches a reader in another group, which releases its copy by itself', async () => {
    const scene = createScene({
      machines: [machine(), machine({ group: 1 }), machine({ group: 1 })],
    });
    const [, reader] = scene.world.agents;
    await scene.run(6, scene.stream(15, [reader]), scene.stream(15, [scene.home]));
    expect(scene.holders()).toEqual([scene.home, reader]);
    await scene.run(7);
    expect(scene.holders()).toEqual([scene.home]);
  });

  test('enlists a copy that is there already, and leaves it there', async () => {
    const scene = createScene({ agents: 3 });
    for (const agent of scene.world.agents) agent.disk.add(scene.item);
    await scene.run(5, scene.stream(200));
    await scene.run(7);
    expect(scene.world.events.map(({ type }) => type)).toEqual(['expand', 'contract']);
    expect(scene.world.moves).toEqual([]);
  });
});

describe('readers', () => {
  test('send a weak holder less', async () => {
    const scene = createScene({ agents: 4, itemBytes: 1e6, settings: { max_ratio: 0.75 } });
    const [, weak, strong, reader] = scene.ranked;
    weak.capacity = { requestsPerSecond: 2000, bytesPerSecond: 5e6 };
    reader.member.diskBytes = 0;
    await scene.run(20, scene.stream(36, [reader]));
    expect(weak.served.get(scene.item)).toBeGreaterThan(0);
    expect(weak.served.get(scene.item)).toBeLessThan(strong.served.get(scene.item) / 3);
  });

  test('are turned away by a full holder only if another has room', async () => {
    const scene = createScene({ agents: 2 });
    const { hooks } = scene.home.strategy;
    const flood = () => Array.from({ length: 100 }, () => scene.home.serve(scene.item));
    flood();
    expect(hooks.overflows(scene.item)).toBe(false);
    await scene.run(2);
    flood();
    expect(hooks.overflows(scene.item)).toBe(true);
    await scene.run(3, scene.stream(200));
    expect(hooks.overflows(scene.item)).toBe(false);
  });

  test('stop believing a holder whose reports have gone stale', async () => {
    const scene = createScene({ agents: 4 });
    await scene.run(3, scene.stream(100, [scene.home]));
    const [extra] = extrasOf(scene);
    const reader = scene.ranked.find((agent) => !agent.disk.has(scene.item));
    const members = scene.ranked.map(({ member }) => member);
    const tries = () =>
      Array.from({ length: 50 }, () => reader.strategy.hooks.copiesToTry(scene.item, members));
    expect(tries().flat()).toContain(extra.member);
    extra.up = false;
    await scene.run(4, scene.stream(100, [scene.home]));
    expect(tries().flat()).not.toContain(extra.member);
  });
});

describe('contraction', () => {
  test('waits out a pause', async () => {
    const scene = createScene();
    await scene.run(4, scene.stream(60));
    await scene.run(2);
    await scene.run(4, scene.stream(60));
    expect(scene.events('contract')).toEqual([]);
  });

  test.each([true, false])('keeps one copy if the steward dies (broker: %s)', async (broker) => {
    const scene = createScene({ agents: 12, broker });
    await scene.run(5, scene.stream(80));
    expect(scene.holders().length).toBeGreaterThan(3);
    scene.home.up = false;
    await scene.run(20);
    expect(scene.holders()).toHaveLength(1);
  });

  test('releases that copy too if the first winner comes back', async () => {
    const scene = createScene();
    await scene.run(5, scene.stream(80));
    scene.home.up = false;
    await scene.run(20);
    scene.home.up = true;
    await scene.run(20);
    expect(scene.holders()).toEqual([scene.home]);
  });

  test('keeps one copy if the first winner has lost its own', async () => {
    const scene = createScene();
    await scene.run(5, scene.stream(80));
    scene.home.disk.clear();
    await scene.run(12);
    expect(scene.holders()).toHaveLength(1);
  });

  test('takes copies off a device whose capacity is cut, and finds another', async () => {
    const scene = createScene();
    await scene.run(5, scene.stream(80));
    const [hotBoard] = extrasOf(scene);
    hotBoard.capacity = { requestsPerSecond: 1000, bytesPerSecond: 50e6 };
    await scene.run(8, scene.stream(80));
    expect(scene.holders()).toHaveLength(4);
    expect(scene.holders()).not.toContain(hotBoard);
    expect(scene.events('contract')).toMatchObject([
      { reason: expect.stringMatching(/capacity cut/) },
    ]);
  });

  test('takes copies off a device that other work overloads', async () => {
    const scene = createScene({ agents: 3 });
    await scene.run(3, scene.stream(50, [scene.home]));
    const [extra] = extrasOf(scene);
    for (let period = 0; period < 7; period++) {
      extra.sent.requests += 4000;
      await scene.run(1, scene.stream(50, [scene.home]));
    }
    expect(scene.holders()).toHaveLength(2);
    expect(scene.holders()).not.toContain(extra);
  });
});

describe('slots', () => {
  test('fill from the first rank, and close a gap when a copy is evicted', async () => {
    const scene = createScene({ agents: 12, settings: { policy: 'slots', expand_above: 10 } });
    await scene.run(10, scene.stream(100));
    expect(names(scene.holders())).toEqual(names(scene.ranked.slice(0, 6)));
    await scene.run(2, scene.stream(16));
    scene.ranked[2].disk.clear();
    await scene.run(25, scene.stream(16));
    expect(names(scene.holders())).toEqual(names(scene.ranked.slice(0, 5)));
    expect(scene.events('expand').at(-1).reason).toMatch(/slot \d is empty/);
  });
});

describe.each(['proportional', 'beehive'])('%s', (policy) => {
  test('gives the more popular item more copies, within the budget', async () => {
    const settings = { policy, budget: 0.5, expand_above: 1000, max_ratio: 1 };
    const scene = createScene({ agents: 32, settings });
    const items = [scene.item, ...Array.from({ length: 3 }, () => scene.world.publish())];
    const rates = [400, 150, 80, 40];
    await scene.run(3);
    await scene.run(10, ...items.map((item, i) => scene.stream(rates[i], undefined, item)));
    const extra = items.map((item) => scene.world.holders(item).length - 1);
    expect(extra[0]).toBeGreaterThan(extra[2]);
    // Copies go only when a target falls by a quarter.
    expect(extra.reduce((a, b) => a + b)).toBeLessThanOrEqual(16 / 0.75);
  });
});
