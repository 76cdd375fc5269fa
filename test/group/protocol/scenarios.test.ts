import { describe, expect, test } from 'vitest';
import { NEVER_LEADS, UNFIT } from '../../../src/group/protocol/roles/role.ts';
import { disagreement } from '../../../src/sim/groups/invariants.ts';
import { settle } from '../../../src/sim/groups/phases.ts';
import { campus } from '../../../src/sim/groups/topology.ts';
import { World } from '../../../src/sim/groups/world.ts';

function worldOf(changes = {}) {
  const calm = {
    seed: 1,
    maxChildren: 11,
    multicast: 'routed',
    loss: 0,
    duplicates: 0,
    jitterMs: 3,
  };
  return new World(campus(4), { ...calm, ...changes });
}

function start(world, count, subnet = 0, merit = 4) {
  const agents = Array.from({ length: count }, () => world.add(subnet, merit));
  for (const agent of agents) world.start(agent);
  return agents;
}

function settled(count, changes = {}) {
  const world = worldOf(changes);
  start(world, count);
  expect(settle(world).problem).toBeUndefined();
  return world;
}

const withRole = (world, role) => world.running.filter(({ position }) => position.role === role);
const groupsOf = (world) =>
  withRole(world, 'parent')
    .map(({ position }) => position.members.map(({ name }) => name).sort())
    .sort();

function expectOneGroupAfter(world, durationMs) {
  world.advance(durationMs);
  expect(disagreement(world.running)).toBeUndefined();
  expect(groupsOf(world)).toHaveLength(1);
}

describe.each(['routed', 'local', 'blocked'])('with multicast %s', (multicast) => {
  const SEEDS = [1, 2, 3, 4, 5];

  test.each(SEEDS)('agents started together form one group (seed %i)', (seed) => {
    const world = worldOf({ seed, multicast });
    start(world, 3 + seed);
    expectOneGroupAfter(world, 2500);
  });

  test.each(SEEDS)('the group outlives its parent (seed %i)', (seed) => {
    const world = settled(8, { seed, multicast, loss: 0.05 });
    world.kill(withRole(world, 'parent')[0]);
    expectOneGroupAfter(world, 10_000);
  });

  test('the group outlives its parent and its heir', () => {
    const world = worldOf({ multicast });
    start(world, 4);
    const doomed = [...start(world, 1, 0, 9), ...start(world, 1, 0, 8)];
    settle(world);
    for (const agent of doomed) world.kill(agent);
    expectOneGroupAfter(world, 14_000);
  });

  test.each([0, 150, 3000])('agents started %i ms apart group by subnet', (gapMs) => {
    const world = worldOf({ multicast });
    for (let index = 0; index < 24; index++) {
      start(world, 1, index % 3);
      world.advance(gapMs);
    }
    expect(settle(world)).toMatchObject({ groups: 3, smallest: 8, strays: 0 });
  });

  test.each(SEEDS)('three on each subnet, started at random, group by subnet (seed %i)', (seed) => {
    const world = worldOf({ seed, multicast });
    for (let index = 0; index < 9; index++) {
      const agent = world.add(index % 3);
      world.timeline.at(world.random() * 8000, () => world.start(agent));
    }
    expect(settle(world)).toMatchObject({ groups: 3, smallest: 3, strays: 0 });
  });

  test.each([1, 4, 6])('a partition that cut off %i of 12 heals', (cut) => {
    const world = settled(12, { multicast });
    for (const agent of world.agents.slice(0, cut)) agent.side = 1;
    world.advance(200_000);
    expect(groupsOf(world)).toHaveLength(2);
    for (const agent of world.agents) agent.side = 0;
    expectOneGroupAfter(world, 12_000);
  });

  test('the same groups form after a power cut', () => {
    const world = settled(30, { multicast });
    const before = groupsOf(world);
    for (const agent of world.agents) world.kill(agent);
    for (const agent of world.agents) {
      world.start(agent);
      world.advance(50);
    }
    settle(world);
    expect(groupsOf(world)).toEqual(before);
  });

  test.each([
    ['child', 'kill', 1000],
    ['child', 'stop', 15_000],
    ['parent', 'kill', 1000],
    ['parent', 'kill', 15_000],
    ['parent', 'stop', 1000],
  ])('a %s returns to its group after a %s and %i ms', (role, ending, awayMs) => {
    const world = settled(30, { multicast });
    const before = groupsOf(world);
    const agent = withRole(world, role).at(-1);
    world[ending](agent);
    world.advance(awayMs);
    world.start(agent);
    settle(world);
    expect(groupsOf(world)).toEqual(before);
  });

  test.each(['child', 'parent'])(
    'a %s that slept for five minutes returns to its group',
    (role) => {
      const world = settled(6, { multicast });
      world.pause(withRole(world, role).at(-1), 300_000, true);
      expectOneGroupAfter(world, 315_000);
    },
  );

  test.each(['child', 'parent'])('a %s may change its address', (role) => {
    const world = settled(6, { multicast });
    const { moves } = world;
    const agent = withRole(world, role).at(-1);
    world.readdress(agent);
    expectOneGroupAfter(world, 5000);
    expect(world.moves).toBe(moves);
    const witness = withRole(world, 'child')[0];
    expect(witness.position.members.map(({ host }) => host)).toContain(agent.host);
  });
});

test('a lone agent is a parent within two seconds', () => {
  const world = worldOf();
  start(world, 1);
  expectOneGroupAfter(world, 2000);
});

test.each(['child', 'parent'])('the group need not wait to learn that a %s has stopped', (role) => {
  const world = settled(6);
  world.stop(withRole(world, role)[0]);
  expectOneGroupAfter(world, 500);
});

test('a settled network moves nobody in ten minutes, despite loss', () => {
  const world = settled(30, { loss: 0.1, duplicates: 0.05 });
  const { moves } = world;
  world.advance(600_000);
  expect(world.moves).toBe(moves);
});

test.each(['child', 'parent'])('a busy %s is given more time once it has stalled', (role) => {
  const world = settled(6);
  const { moves } = world;
  const [agent] = withRole(world, role);
  for (const stallMs of [4500, 8500]) {
    world.pause(agent, stallMs, false);
    for (let elapsed = 0; elapsed < 20_000; elapsed += 100) expectOneGroupAfter(world, 100);
  }
  expect(world.moves).toBe(moves);
});

test('the fittest newborn leads, and hands over when it becomes unfit', () => {
  const world = worldOf();
  start(world, 4);
  const [best] = start(world, 1, 0, 9);
  const [second] = start(world, 1, 0, 6);
  settle(world);
  expect(withRole(world, 'parent')).toEqual([best]);
  world.act(best, (protocol, now) =>
    protocol.update({ ...best.card, merit: UNFIT }, undefined, now),
  );
  expectOneGroupAfter(world, 3000);
  expect(withRole(world, 'parent')).toEqual([second]);
});

test('a much fitter child takes over once it has stayed a while', () => {
  const world = settled(3);
  const [server] = start(world, 1, 0, 10);
  expectOneGroupAfter(world, 60_000);
  expect(server.position.role).toBe('child');
  expectOneGroupAfter(world, 70_000);
  expect(server.position.role).toBe('parent');
});

test('agents that may not lead wait for one that may', () => {
  const world = worldOf();
  start(world, 4, 0, NEVER_LEADS);
  world.advance(60_000);
  expect(withRole(world, 'newborn')).toHaveLength(4);
  start(world, 1, 1);
  expectOneGroupAfter(world, 8000);
});

test('a full parent replaces its farthest child with a nearer one', () => {
  const world = settled(3, { maxChildren: 3 });
  const [far] = start(world, 1, 1);
  expectOneGroupAfter(world, 5000);
  const [near] = start(world, 1);
  world.advance(1000);
  expect(groupsOf(world)[0]).toContain(near.card.name);
  expect(groupsOf(world)[0]).not.toContain(far.card.name);
});

test('a full group shares its children with a lonely parent', () => {
  const world = settled(12);
  start(world, 2);
  expect(settle(world)).toMatchObject({ groups: 2, smallest: 7, largest: 7 });
});

test('playing back everything ever sent disturbs nothing, also after restarts', () => {
  const world = worldOf({ maxChildren: 3 });
  const recording = [];
  world.onSend = ({ host }, { to, frame }) => recording.push({ host, to, frame });
  start(world, 8);
  const playBack = (frames) => {
    for (const { host, to, frame } of frames) {
      for (const agent of world.running) {
        world.act(agent, (protocol, now) =>
          protocol.receive(frame, { host, port: 3143 }, !to, now),
        );
      }
      world.advance(5);
    }
  };
  for (const role of ['parent', 'child']) {
    world.advance(5000);
    const [agent] = withRole(world, role);
    world.stop(agent);
    world.advance(1000);
    world.start(agent);
  }
  settle(world);
  world.onSend = undefined;
  const { moves } = world;
  const positions = world.agents.map(({ position }) => position);
  playBack(recording);
  playBack(recording.toReversed());
  expect(world.moves).toBe(moves);
  expect(world.agents.map(({ position }) => position)).toEqual(positions);
});
