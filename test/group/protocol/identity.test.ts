import { describe, expect, test } from 'vitest';
import { seededRandom } from '../../../src/base/random.ts';
import { givenName, toldApart } from '../../../src/group/names.ts';
import { GroupProtocol } from '../../../src/group/protocol/group-protocol.ts';
import { settle } from '../../../src/sim/groups/phases.ts';
import { campus } from '../../../src/sim/groups/topology.ts';
import { World } from '../../../src/sim/groups/world.ts';

describe.each(['routed', 'blocked'])('with multicast %s', (multicast) => {
  const cases = [1, 2, 3].flatMap((seed) => [
    ['parent', seed],
    ['child', seed],
  ]);
  test.each(cases)('a copy of a %s gives up the id, seed %i', (role, seed) => {
    const conditions = { seed, maxChildren: 11, multicast, loss: 0.05, duplicates: 0, jitterMs: 3 };
    const world = new World(campus(4), conditions);
    for (let count = 0; count < 4; count++) world.start(world.add(0));
    expect(settle(world).problem).toBeUndefined();
    const original = world.running.findLast(({ position }) => position.role === role);
    const copy = Object.assign(world.add(0), { id: original.id });
    world.start(copy);
    world.advance(10_000);
    expect(world.running.filter(({ protocol }) => protocol.originalHost)).toEqual([copy]);
    expect(copy.protocol.originalHost).toBe(original.host);
  });
});

test('an agent that restarts at a new address, and hears its old self, keeps its id', () => {
  const calm = {
    seed: 1,
    maxChildren: 11,
    multicast: 'routed',
    loss: 0,
    duplicates: 0,
    jitterMs: 3,
  };
  const world = new World(campus(4), calm);
  const recorded = [];
  world.onSend = ({ host }, { frame }) => recorded.push({ frame, source: { host, port: 3143 } });
  for (let count = 0; count < 3; count++) world.start(world.add(0));
  world.advance(5000);
  world.onSend = undefined;
  for (const agent of world.agents) {
    world.kill(agent);
    world.readdress(agent);
    world.start(agent);
    for (const { frame, source } of recorded) {
      world.act(agent, (protocol, now) => protocol.receive(frame, source, false, now));
    }
    world.advance(5000);
  }
  expect(world.running.map(({ protocol }) => protocol.originalHost)).toEqual(
    Array(3).fill(undefined),
  );
});

/** Two dual-stack agents whose IPv4 multicast is lost. `isOpen` says whose IPv4 unicast is not. */
function dualStackPair(seed) {
  const random = seededRandom(seed);
  const agents = [1, 2].map((number) => {
    const settings = { id: `${number}`, maxChildren: 11, maxHops: 1, stock: () => 0 };
    const card = { name: `${number}`, port: 3143, diskBytes: 1, domain: '', merit: 4 };
    const protocol = new GroupProtocol(settings, card, random, 0);
    const hosts = [`192.0.2.${number}`, `fe80::${number}%eth0`];
    protocol.setOwnAddresses(hosts.map((host) => ({ host, port: 3143 })));
    return { protocol, hosts, isOpen: false };
  });
  let now = 0;
  function run(ms) {
    for (const end = now + ms; now < end; now += 10) {
      for (const [index, { protocol, hosts, isOpen }] of agents.entries()) {
        const other = agents[1 - index].protocol;
        protocol.tick(now);
        for (const { to, frame } of protocol.drain()) {
          const isIpv4 = to?.host.startsWith('192.');
          if (isIpv4 ? !isOpen : !to && !other.listensToMulticast) continue;
          other.receive(frame, { host: hosts[isIpv4 ? 0 : 1], port: 3143 }, !to, now);
        }
      }
    }
    return agents.map(
      ({ protocol }, index) =>
        protocol.position.members.find(({ id }) => id !== `${index + 1}`)?.host,
    );
  }
  return { agents, run };
}

test.each([0, 1])('agents use IPv4 while it works both ways, from side %i first', (side) => {
  const { agents, run } = dualStackPair(side + 1);
  const linkLocal = ['fe80::2%eth0', 'fe80::1%eth0'];
  expect(run(5000)).toEqual(linkLocal);
  agents[side].isOpen = true;
  for (let seconds = 0; seconds < 30; seconds++) expect(run(1000)).toEqual(linkLocal);
  agents[1 - side].isOpen = true;
  run(6000);
  for (let seconds = 0; seconds < 30; seconds++)
    expect(run(1000)).toEqual(['192.0.2.2', '192.0.2.1']);
  for (const agent of agents) agent.isOpen = false;
  expect(run(30_000)).toEqual(linkLocal);
});

test.each([1, 2, 3, 4, 5])(
  'names come out distinct, and a unique one unchanged, seed %i',
  (seed) => {
    const random = seededRandom(seed);
    const agents = Array.from({ length: 30 }, () => ({
      id: (2 ** 32 + Math.floor(random() * 2 ** 32)).toString(16).slice(1),
      name: `pi${Math.floor(random() * 20)}`,
    }));
    const named = toldApart(agents);
    expect(new Set(named.map(({ name }) => name))).toHaveProperty('size', 30);
    expect(named.map(givenName)).toEqual(agents.map(({ name }) => name));
    expect(named.map(({ name }) => name)).toEqual(
      expect.arrayContaining(agents.map(({ name }) => name)),
    );
    expect(toldApart(named)).toEqual(named);
  },
);
