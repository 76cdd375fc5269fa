import { MINUTE_MS } from '../../base/units.ts';
import { costOf } from '../../sites/overlay/spread/spread.ts';
import { mean, quantile, sum } from './figures.ts';
import type { Site } from './site.ts';
import { type Scenario, World } from './world.ts';

const COLLECTION = '0'.repeat(16);
const CHANGE_MIB = 64;
const SETTLE_MS = 20 * MINUTE_MS;
const SPREAD_MS = 20 * MINUTE_MS;

const VARIANTS = [
  { name: 'every link', isPlanned: false, annealing: false },
  { name: 'a random feasible graph', isPlanned: true, annealing: false },
  { name: 'annealed', isPlanned: true, annealing: true },
];

/** Every site subscribes to one collection, and a new version of it spreads. */
export async function measureCollections(scenario: Scenario) {
  const results = [];
  for (const { name, isPlanned, annealing } of VARIANTS) {
    const world = new World({ ...scenario, items: 0 }, 2000);
    world.features.annealing = annealing;
    world.start();
    const publisher = world.online()[0] ?? world.pick(world.sites);
    publisher.staysOn = true;
    subscribeAll(world, publisher, isPlanned);
    await world.run(SETTLE_MS);
    results.push({ name, ...edgesOf(world), ...(await spreadVersion(world, publisher)) });
  }
  return results;
}

function hold(site: Site, change: { version: number; upstream?: string }): void {
  site.carried = [{ ...site.carried[0], id: COLLECTION, ...change }];
  site.overlay?.carry(site.carried);
}

/** Each subscribes from a friend nearer the publisher. Without such a chain, no plan is made. */
function subscribeAll(world: World, publisher: Site, isChained: boolean): void {
  hold(publisher, { version: 1 });
  const reached = new Set([publisher]);
  for (const site of reached) {
    for (const friend of world.linksOf(site).keys()) {
      if (reached.has(friend)) continue;
      hold(friend, { version: 1, upstream: isChained ? site.id : friend.id });
      // One that is off subscribes, but passes nothing on.
      if (friend.overlay) reached.add(friend);
    }
  }
}

/** The links over which sites listen for notices now. */
function edgesOf(world: World) {
  const costs = world.online().flatMap(({ friends, overlay }) => {
    const neighbours = overlay?.spread.listensTo(COLLECTION) ?? [];
    return friends.filter(({ id }) => neighbours.includes(id)).map(costOf);
  });
  const bytes = (['report', 'plan'] as const).map((call) => world.traffic.get(call)?.bytes ?? 0);
  return {
    edges: Math.round(costs.length / 2),
    edgeCost: sum(costs) / 2,
    planningBytesPerSite: sum(bytes) / world.sites.length,
  };
}

async function spreadVersion(world: World, publisher: Site) {
  const startedAt = world.clock.now;
  const subscribers = world.online().filter((site) => site !== publisher);
  const pullCosts: number[] = [];
  const arrivals = new Map<Site, number>();
  for (const site of world.sites) {
    let isPulling = false;
    site.onNewer = () => {
      const [best] = site.overlay?.spread.sourcesOf(COLLECTION) ?? [];
      const link = site.friends.find(({ id }) => id === best);
      if (!link || isPulling) return;
      isPulling = true;
      pullCosts.push(costOf(link));
      world.clock.after(CHANGE_MIB * costOf(link), () => {
        hold(site, { version: 2 });
        arrivals.set(site, world.clock.now - startedAt);
      });
    };
  }
  const noticesBefore = world.traffic.get('notice')?.calls ?? 0;
  hold(publisher, { version: 2 });
  const waiting = (): Site[] => subscribers.filter((site) => site.overlay && !arrivals.has(site));
  while (waiting().length > 0 && world.clock.now < startedAt + SPREAD_MS) await world.run(10_000);
  return {
    reached: 1 - waiting().length / (subscribers.length || 1),
    medianMs: quantile([...arrivals.values()], 0.5),
    meanPullCost: mean(pullCosts),
    notices: (world.traffic.get('notice')?.calls ?? 0) - noticesBefore,
  };
}
