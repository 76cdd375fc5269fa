import { MINUTE_MS, MiB } from '../../base/units.ts';
import type { Features } from '../../sites/overlay/types.ts';
import { steadyWorkload, zipfShares } from '../cache/workload.ts';
import { defined, mean, sum } from './figures.ts';
import { spreadOver } from './transfers.ts';
import { type Scenario, World } from './world.ts';

/** Busy gateways are a local matter, so a larger world would only take longer. */
const MOST_SITES = 120;
const RUN_MS = 6 * MINUTE_MS;
const WINDOW_MS = 20_000;
const FETCHES_PER_SITE = 20;
/** In bytes a second. One transfer takes half a MiB. */
const CAPACITIES = [1.5 * MiB, 3 * MiB, 3 * MiB, 8 * MiB];
const AGENTS_PER_SITE = 4;

const VARIANTS: { name: string; features: Partial<Features> }[] = [
  { name: 'neither', features: { steering: false, deputies: false } },
  { name: 'steering (RR)', features: { deputies: false } },
  { name: 'deputies (DR), equal zones', features: { steering: false, zonesByHistory: false } },
  { name: 'deputies (DR), zones by history', features: { steering: false } },
  { name: 'both', features: {} },
];

/** Steady transfers through agents of unequal capacity, with no copies to help. */
export async function measureGateways(scenario: Scenario) {
  const results = [];
  for (const { name, features } of VARIANTS) {
    const sites = Math.min(MOST_SITES, scenario.sites);
    const world = new World({ ...scenario, sites, items: 0 }, 1000);
    world.use({ lcp: false, bins: false, ...features });
    const drawAgent = () => ({ capacity: world.pick(CAPACITIES), sentBytes: 0 });
    for (const site of world.sites)
      site.agents = Array.from({ length: AGENTS_PER_SITE }, drawAgent);
    results.push({ name, ...(await runLoad(world)) });
  }
  return results;
}

async function runLoad(world: World) {
  const items = Array.from({ length: 4 * world.sites.length }, () => world.newDigest());
  for (const digest of items) world.pick(world.sites).add(digest);
  const fetches = FETCHES_PER_SITE * world.sites.length;
  const { objects } = steadyWorkload(zipfShares(0.6, items.length), fetches, world.scenario.seed);
  const jobs = [...objects].map((item) => {
    const [asker, digest] = [world.pick(world.sites), items[item] ?? ''];
    return async () => (asker.items.has(digest) ? undefined : world.fetch(asker, digest));
  });
  world.start();
  await world.run(MINUTE_MS);

  const agents = world.sites.flatMap((site) => site.agents);
  const totals = { sent: 0, excess: 0, deputies: [] as number[] };
  const watch = (): void => {
    for (const agent of agents) {
      totals.sent += agent.sentBytes;
      totals.excess += Math.max(0, agent.sentBytes - (agent.capacity * WINDOW_MS) / 1000);
      agent.sentBytes = 0;
    }
    totals.deputies.push(sum(agents.map(({ deputy }) => Number(deputy !== undefined))));
    world.clock.after(WINDOW_MS, watch);
  };
  world.clock.after(WINDOW_MS, watch);
  const hops = defined(await spreadOver(world, RUN_MS, jobs));
  return {
    sites: world.sites.length,
    fetched: hops.length,
    /** The share of the bytes that agents were made to send beyond their capacity. */
    overload: totals.excess / (totals.sent || 1),
    meanHops: mean(hops),
    meanDeputies: mean(totals.deputies),
  };
}
