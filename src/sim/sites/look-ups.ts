import { MINUTE_MS } from '../../base/units.ts';
import type { Call } from '../../sites/overlay/messages.ts';
import type { Features } from '../../sites/overlay/types.ts';
import { defined, mean, quantile, sum } from './figures.ts';
import type { Site } from './site.ts';
import type { World } from './world.ts';

/** Minutes: one renewal of the adverts, with look-ups at every age of them. */
const ROUNDS = 15;
const POPULAR_ITEMS = 4;
const DAY_MS = 24 * 60 * MINUTE_MS;

interface Variant {
  name: string;
  features: Partial<Features>;
  item: 'held' | 'absent' | 'popular';
  perRound: number;
}

const VARIANTS: Variant[] = [
  { name: 'as the agent does', features: {}, item: 'held', perRound: 75 },
  { name: 'with LMS', features: { lmsFrom: 0 }, item: 'held', perRound: 15 },
  { name: 'without LMS', features: { lmsFrom: Infinity }, item: 'held', perRound: 15 },
  {
    name: 'with LMS, without summaries',
    features: { lmsFrom: 0, summaries: false },
    item: 'held',
    perRound: 10,
  },
  { name: 'an item that nobody holds', features: {}, item: 'absent', perRound: 3 },
  { name: 'a popular item', features: {}, item: 'popular', perRound: 20 },
  { name: 'a popular item, without APS', features: { aps: false }, item: 'popular', perRound: 20 },
];

interface Trial {
  hops?: number;
  visited: number;
  calls: number;
  bytes: number;
  ms: number;
}

/** Each item is at one site only. The world must have run with LMS on, whatever its size. */
export async function measureLookUps(world: World) {
  const before = upkeepSoFar(world);
  const startedAt = world.clock.now;
  const runs = VARIANTS.map((variant) => ({ variant, trials: [] as Trial[] }));
  const popular: Held[] = [];
  for (let round = 1; round <= ROUNDS; round++) {
    for (const { variant, trials } of runs) {
      world.use(variant.features);
      const online = world.online();
      if (online.length < 2) break;
      const draw = (): Held => {
        const holder = world.pick(online);
        const digest =
          variant.item === 'absent' ? world.newDigest() : world.pick([...holder.items.keys()]);
        return { holder, digest };
      };
      while (popular.length < POPULAR_ITEMS) popular.push(draw());
      const isPopular = variant.item === 'popular';
      // Look-ups for one item go one after another, so that each is counted on its own.
      for (let left = variant.perRound; left > 0; left -= isPopular ? POPULAR_ITEMS : left) {
        const drawn = isPopular ? popular : Array.from({ length: left }, draw);
        const wanted = [...new Map(drawn.map((held) => [held.digest, held])).values()];
        const live = wanted.filter(
          ({ holder, digest }) =>
            variant.item === 'absent' || (holder.overlay && holder.items.has(digest)),
        );
        trials.push(...(await world.finish(Promise.all(live.map((held) => lookUp(world, held))))));
      }
    }
    world.use({ lmsFrom: 0 });
    await world.run(startedAt + round * MINUTE_MS - world.clock.now);
  }
  const siteDays = (world.online().length * (world.clock.now - startedAt)) / DAY_MS || 1;
  const after = upkeepSoFar(world);
  return {
    sitesEstimated: quantile(
      defined(world.sites.map(({ overlay }) => overlay?.status().sites)),
      0.5,
    ),
    variants: runs.map(({ variant, trials }) => ({ name: variant.name, ...figuresOf(trials) })),
    upkeepBytesPerSiteAndDay: {
      summaries: (after.summaries - before.summaries) / siteDays,
      lms: (after.lms - before.lms) / siteDays,
    },
  };
}

interface Held {
  holder: Site;
  digest: string;
}

async function lookUp(world: World, { holder, digest }: Held): Promise<Trial> {
  const asker = world.pick(world.online().filter((site) => site !== holder));
  const visit = { sites: new Set<Site>(), calls: 0, bytes: 0 };
  world.visits.set(digest, visit);
  const startedAt = world.clock.now;
  const found = await world.find(asker, digest);
  const ms = world.clock.now - startedAt;
  // Probes that are still out count too.
  for (let calls = -1; calls !== visit.calls; await world.clock.sleep(400)) calls = visit.calls;
  world.visits.delete(digest);
  return {
    hops: found?.route.length,
    visited: visit.sites.size,
    calls: visit.calls,
    bytes: visit.bytes,
    ms,
  };
}

function figuresOf(trials: Trial[]) {
  const hops = defined(trials.map((trial) => trial.hops));
  const visited = trials.map((trial) => trial.visited);
  return {
    lookUps: trials.length,
    found: hops.length / (trials.length || 1),
    meanVisited: mean(visited),
    mostVisited: quantile(visited, 1),
    meanCalls: mean(trials.map(({ calls }) => calls)),
    meanBytes: mean(trials.map(({ bytes }) => bytes)),
    medianMs: quantile(
      trials.map(({ ms }) => ms),
      0.5,
    ),
    meanHops: mean(hops),
  };
}

function upkeepSoFar({ traffic }: World) {
  const bytesOf = (...calls: Call[]): number =>
    sum(calls.map((call) => traffic.get(call)?.bytes ?? 0));
  return { summaries: bytesOf('view'), lms: bytesOf('place', 'advertise') };
}
