// Made-up workloads, each hard for some policy.
import { seededRandom } from '../../../src/base/random.ts';
import { steadyWorkload, zipfShares } from '../../../src/sim/cache/workload.ts';

const popular = (items, requests) => steadyWorkload(zipfShares(0.9, items), requests, 1).objects;

/** Numbers the objects, and gives them sizes spread evenly over `octaves` powers of two. */
function workloadOf(names, octaves = 6) {
  const random = seededRandom(7);
  const numbers = new Map();
  for (const name of names) if (!numbers.has(name)) numbers.set(name, numbers.size);
  return {
    objects: Uint32Array.from(names, (name) => numbers.get(name)),
    clients: new Uint32Array(0),
    sizes: Array.from(numbers, () => Math.ceil(4096 * 2 ** (octaves * random()))),
    countedFrom: 0,
  };
}

/** Repeats a recent request with this chance, and otherwise asks for something new. */
function recent(requests, chance, meanGap) {
  const random = seededRandom(4);
  const names = [];
  for (let now = 0; now < requests; now++) {
    const earlier = names[now - 1 - Math.floor(-meanGap * Math.log(1 - random()))];
    names.push(random() < chance ? (earlier ?? now) : now);
  }
  return workloadOf(names);
}

export const WORKLOADS = {
  steady: (requests, octaves = 6) => workloadOf([...popular(requests / 4, requests)], octaves),
  'heavy-tailed sizes': (requests) => WORKLOADS.steady(requests, 11),
  /** Five times, everything is replaced by a new version. */
  releases: (requests) =>
    workloadOf(
      Array.from(
        popular(requests / 20, requests),
        (item, now) => `${item}@${Math.floor((5 * now) / requests)}`,
      ),
    ),
  /** Popularity slides through the catalogue. */
  drift: (requests) =>
    workloadOf(
      Array.from(popular(requests / 10, requests), (rank, now) => Math.floor(now / 50) - rank),
    ),
  /** Steady demand, interrupted by runs of objects that are never seen again. */
  scans: (requests) =>
    workloadOf(
      Array.from(popular(requests / 10, requests), (item, now) =>
        now % (requests / 5) > requests / 8 ? `scan${now}` : item,
      ),
    ),
  /** The same long list, over and over. */
  loop: (requests) =>
    workloadOf(Array.from({ length: requests }, (_, now) => now % (requests / 10))),
  'recency only': (requests) => recent(requests, 0.5, requests / 50),
  'rare quick repeats': (requests) => recent(requests, 0.07, requests / 200),
};

export function scenarioFor(workload, pool, changes = {}) {
  const { disks = Array(8).fill(1), ...rest } = changes;
  const total = (list) => list.reduce((sum, value) => sum + value, 0);
  return {
    capacities: disks.map((share) =>
      Math.floor((pool * total(workload.sizes) * share) / total(disks)),
    ),
    winners: 5,
    objective: 'bytes',
    rateEntries: 50_000,
    up: 1,
    redrawEvery: 200,
    seed: 1,
    ...rest,
  };
}
