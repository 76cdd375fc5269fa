import type { Random } from '../../base/random.ts';
import type { Friend } from '../../sites/overlay/types.ts';

export type Wire = Pick<Friend, 'rttMs' | 'bytesPerSecond' | 'isShortcut'>;

/** The sites lie on a ring, and a link to a site close by spans at most this many. */
const CLOSE_BY = 10;

/** A round trip of 40 ms, or 80 for one in four, and from 5 to 100 Mbit/s. */
export function drawLink(random: Random): Wire {
  const rttMs = random() < 0.25 ? 80 : 40;
  return { rttMs, bytesPerSecond: Math.round(625_000 * 20 ** random()), isShortcut: false };
}

/** Each site makes half of its links, on average, and is chosen for the rest. */
export function drawLinks<Site>(
  sites: readonly Site[],
  { degree, nearby }: { degree: number; nearby: number },
  random: Random,
): [Site, Site, Wire][] {
  const links = new Map<string, [Site, Site, Wire]>();
  const wanted = Math.round((sites.length * Math.min(degree, sites.length - 1)) / 2);
  for (let turn = 0; links.size < wanted; turn++) {
    // Later rounds reach anywhere, so that a dense graph is sure to fill.
    const isClose = turn < 2 * wanted && random() < nearby;
    const span = isClose ? Math.min(CLOSE_BY, sites.length - 1) : sites.length - 1;
    const from = turn % sites.length;
    const to = (from + 1 + Math.floor(random() * span)) % sites.length;
    const ends = [sites[from], sites[to]] as [Site, Site];
    links.set(`${Math.min(from, to)} ${Math.max(from, to)}`, [...ends, drawLink(random)]);
  }
  return [...links.values()];
}
