import { parseConfig } from '../../src/config/load.ts';
import { rankWinners } from '../../src/placement/rendezvous.ts';
import { liveStrategy } from '../../src/sim/crowd/agent.ts';
import { World } from '../../src/sim/crowd/world.ts';

export const POLICY_NAMES = ['apre', 'lar', 'slots', 'proportional', 'beehive'];

export const machine = (overrides = {}) => ({
  capacity: { requestsPerSecond: 2000, bytesPerSecond: 100e6 },
  diskBytes: 2 ** 30,
  ...overrides,
});

/** Simulated agents with one item, which its first winner holds. */
export function createScene({ agents = 8, machines, settings, ...options } = {}) {
  const world = new World({
    machines: machines ?? Array.from({ length: agents }, () => machine()),
    settings: parseConfig({ replication: settings ?? {} }).replication,
    strategyOf: liveStrategy,
    periodMs: 2000,
    itemBytes: 100_000,
    broker: true,
    seed: 1,
    ...options,
  });
  const item = world.publish();
  const ranked = rankWinners(item, world.groupOf(world.agents[0].member)).map(({ id }) =>
    world.agent(id),
  );
  return {
    world,
    item,
    ranked,
    home: ranked[0],
    holders: () => world.holders(item),
    events: (type) => world.events.filter((event) => event.type === type && event.item === item),
    stream: (rate, readers = world.agents, of = item) => ({
      item: of,
      rate,
      reader: () => readers[Math.floor(world.random() * readers.length)],
    }),
    async run(periods, ...streams) {
      for (let period = 0; period < periods; period++) await world.runPeriod(streams);
    },
  };
}
