import { MINUTE_MS } from '../../base/units.ts';
import type { Features } from '../../sites/overlay/types.ts';
import { steadyWorkload, zipfShares } from '../cache/workload.ts';
import { defined, mean, quantile } from './figures.ts';
import type { Site } from './site.ts';
import type { World } from './world.ts';

const CROWD_MS = 3 * MINUTE_MS;
const HEAVY_USERS = 25;
const FETCHES_EACH = 60;
/** The skew of the PRing paper's traces. */
const SITE_SKEW = 0.95;

const CROWDS: { name: string; features: Partial<Features>; askersKeep?: boolean }[] = [
  { name: 'no copies', features: { lcp: false, bins: false } },
  { name: 'LCP', features: { bins: false } },
  { name: 'bins', features: { lcp: false } },
  { name: 'LCP and bins', features: {} },
  { name: 'askers keep it; no copies', features: { lcp: false, bins: false }, askersKeep: true },
  { name: 'askers keep it; LCP', features: { bins: false }, askersKeep: true },
  { name: 'askers keep it; LCP and bins', features: {}, askersKeep: true },
];

/** Starts the jobs evenly over the time, and waits for them all. */
export function spreadOver<Result>(world: World, ms: number, jobs: (() => Promise<Result>)[]) {
  const started = jobs.map((job, index) => world.clock.sleep((ms * index) / jobs.length).then(job));
  return world.finish(Promise.all(started));
}

/** Half of the sites fetch one item from one holder within three minutes. */
export async function measureHotItem(world: World) {
  const holder = world.pick(world.online().length > 0 ? world.online() : world.sites);
  holder.staysOn = true;
  const askers = world.sites.filter((site) => site !== holder && world.fate() < 0.5);
  // Items that it has had for a while, so that they are advertised.
  const digests = [...holder.items.keys()].slice(-3 * CROWDS.length, -2 * CROWDS.length);
  const results = [];
  for (const { name, features, askersKeep } of CROWDS) {
    world.use(features);
    const digest = digests.pop() ?? world.newDigest();
    holder.add(digest);
    for (const site of world.sites) site.transfersSent = 0;
    world.copiesMade = 0;
    let asked = 0;
    const ask = async (site: Site): Promise<number | undefined> => {
      if (site.overlay) asked++;
      const hops = await world.fetch(site, digest);
      if (askersKeep && hops !== undefined) site.add(digest);
      return hops;
    };
    const hops = defined(
      await spreadOver(
        world,
        CROWD_MS,
        askers.map((site) => () => ask(site)),
      ),
    );
    const sent = world.sites.map(({ transfersSent }) => transfersSent);
    results.push({
      name,
      asked,
      fetched: hops.length,
      busiest: quantile(sent, 1),
      linkCrossings: sent.reduce((a, b) => a + b, 0),
      meanHops: mean(hops),
      copies: world.copiesMade,
    });
  }
  return results;
}

/** Some sites fetch much, from sites of very unequal popularity. The second half is counted. */
export async function measureShortcuts(world: World) {
  world.use({ lcp: false, bins: false });
  const users = Array.from({ length: Math.min(HEAVY_USERS, world.sites.length) }, () =>
    world.pick(world.sites),
  );
  const shares = zipfShares(SITE_SKEW, world.sites.length);
  const { objects, countedFrom } = steadyWorkload(
    shares,
    users.length * FETCHES_EACH,
    world.scenario.seed,
  );
  const results = [];
  for (const isAllowed of [false, true]) {
    world.allowsIntroductions = isAllowed;
    const jobs = [...objects].map((rank, turn) => async () => {
      const [user, holder] = [users[turn % users.length], world.sites[rank]];
      if (!user || !holder?.overlay || user === holder) return undefined;
      return world.fetch(user, world.pick([...holder.items.keys()]));
    });
    const hops = defined((await spreadOver(world, CROWD_MS, jobs)).slice(countedFrom));
    const ends = world.sites.flatMap(({ friends }) =>
      friends.filter(({ isShortcut }) => isShortcut),
    );
    results.push({
      name: isAllowed ? 'with shortcuts' : 'without',
      meanHops: mean(hops),
      shortcuts: Math.ceil(ends.length / 2),
    });
  }
  return results;
}
