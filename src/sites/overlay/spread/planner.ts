import { ANNEAL_FROM_SITES, ANNEAL_MARGIN } from '../limits.ts';
import type { Row } from '../messages.ts';
import type { Host, SiteId } from '../types.ts';
import { anneal, thinAtRandom } from './anneal.ts';
import { type Link, Subgraph } from './subgraph.ts';

/** For each site, the friends that it gives notice of new versions. */
export type Plan = Map<SiteId, SiteId[]>;

/** The publisher's choice among the links that its subscribers have reported. */
export function* planSpread(
  rows: readonly Row[],
  old: Plan,
  { random, features }: Pick<Host, 'random' | 'features'>,
): Generator<void, Plan> {
  const links = linksOf(rows);
  const fresh = new Subgraph(rows.length, links);
  if (rows.length >= ANNEAL_FROM_SITES) {
    yield* thinAtRandom(fresh, random);
    if (features.annealing) yield* anneal(fresh, random);
  }
  const siteAt = (index: number): SiteId => rows[index]?.site ?? '';
  const kept = new Subgraph(rows.length, links);
  for (const [index, { a, b }] of links.entries()) {
    if (!old.get(siteAt(a))?.includes(siteAt(b))) kept.toggle(index);
  }
  const graph = kept.isFeasible() && fresh.cost > (1 - ANNEAL_MARGIN) * kept.cost ? kept : fresh;
  return new Map(
    graph.linksAt.map((indices, site) => [
      siteAt(site),
      indices.flatMap((index) =>
        graph.chosen[index] ? [siteAt(graph.otherEnd(index, site))] : [],
      ),
    ]),
  );
}

/** A link counts if both ends report it, at the higher of their costs, so one end cannot talk it up. */
function linksOf(rows: readonly Row[]): Link[] {
  const reported = new Map(
    rows.map(({ site, links }, at) => [site, { at, costs: new Map(links) }]),
  );
  const links: Link[] = [];
  for (const [site, { at, costs }] of reported) {
    for (const [friend, cost] of costs) {
      const other = reported.get(friend);
      const costBack = other?.costs.get(site);
      if (!other || costBack === undefined || other.at <= at) continue;
      links.push({ a: at, b: other.at, cost: Math.max(1, cost, costBack) });
    }
  }
  return links;
}
