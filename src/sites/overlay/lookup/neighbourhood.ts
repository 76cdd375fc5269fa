import type { Table } from '../gateways/orders.ts';
import { distance, positionOf, sliceOf } from '../keys.ts';
import { DETOUR_HOPS, SECTORS } from '../limits.ts';
import type { Zones } from '../messages.ts';
import { least } from '../tally.ts';
import type { Friend, Host, Route, SiteId } from '../types.ts';
import type { Summary } from './summary.ts';

export interface Neighbour {
  busy: boolean;
  summary?: Summary;
}

/** What one friend says of itself and its friends. */
export interface View {
  sites: Map<SiteId, Neighbour>;
  zones: Zones;
  carries: string[];
}

interface Layout {
  /** For each site within two hops, the friends that lead to it. A friend leads to itself. */
  ways: Map<SiteId, SiteId[]>;
  summaries: { id: SiteId; summary: Summary }[];
  /** For each sector, the site in view that is nearest to it. */
  nearest: SiteId[];
}

/** The routing table: the sites within two hops, and what they hold. */
export class Neighbourhood {
  private readonly views = new Map<SiteId, View>();
  private cachedLayout: Layout | undefined;

  constructor(private readonly host: Host) {}

  friend(site: SiteId | undefined): Friend | undefined {
    return this.host.friends().find(({ id }) => id === site);
  }

  viewOf(friend: SiteId): View | undefined {
    return this.views.get(friend);
  }

  setView(friend: SiteId, view: View | undefined): void {
    if (view) this.views.set(friend, view);
    else this.views.delete(friend);
    this.cachedLayout = undefined;
  }

  /** The ways to the sites whose summary lists the key, nearest first. */
  leads(key: number): Route[] {
    const listing = this.layout.summaries.filter(({ summary }) => summary.lists(key));
    const holders = new Set(listing.map(({ id }) => id));
    return [...holders].map((id) => this.shorten([id])).sort((a, b) => a.length - b.length);
  }

  /** The friend that leads towards a sector's point. Undefined at a local minimum. */
  downhill(sector: number): SiteId | undefined {
    const nearest = this.layout.nearest[sector];
    return nearest === undefined ? undefined : this.shorten([nearest])[0];
  }

  /** The lowest id in view. Sites that are near each other tend to agree on it. */
  landmark(): SiteId {
    return least([this.host.self, ...this.layout.ways.keys()], positionOf) ?? this.host.self;
  }

  isBusy(site: SiteId): boolean {
    const via = this.views.has(site) ? site : this.layout.ways.get(site)?.[0];
    const view = via === undefined ? undefined : this.views.get(via);
    return this.host.features.steering && view?.sites.get(site)?.busy === true;
  }

  /**
   * The best way to the end of a route, given what is in view: it cuts loops and corners, and
   * steers round busy sites (RR). It never passes a site of `avoid`.
   */
  shorten(whole: Route, avoid: Route = []): Route {
    const route = whole.slice(whole.lastIndexOf(this.host.self) + 1);
    const candidates = this.friend(route[0]) ? [route] : [];
    for (const [index, site] of route.entries()) {
      for (const via of this.layout.ways.get(site) ?? []) {
        const rest = route.slice(index);
        if (via === site) candidates.push(rest);
        else if (!rest.includes(via) && !avoid.includes(via)) candidates.push([via, ...rest]);
      }
    }
    // A new shortcut is of use at once, before its view has come.
    for (const { id, isShortcut } of this.host.friends()) {
      if (isShortcut && route.includes(id)) candidates.push(route.slice(route.indexOf(id)));
    }
    if (candidates.length < 2) return candidates[0] ?? route;
    const costOf = (way: Route): number =>
      way.length + DETOUR_HOPS * way.slice(0, -1).filter((site) => this.isBusy(site)).length;
    return least(candidates, costOf) ?? route;
  }

  /** The friend's deputy for a key, if this agent has a connection with it. */
  laneFor(friend: SiteId, key: number): string | undefined {
    const slice = sliceOf(key);
    const zone = this.views.get(friend)?.zones.find(({ from, to }) => from <= slice && slice < to);
    if (!zone || this.friend(friend)?.lanes.includes(zone.lane)) return zone?.lane;
    this.host.reachDeputies(friend);
    return undefined;
  }

  /** The copy that a deputy forwards by (DR). It needs no summaries. */
  table(): Table {
    return [...this.views].map(([friend, { sites, zones }]) => ({
      friend,
      zones,
      sites: [...sites].map(([id, { busy }]) => ({ id, busy })),
    }));
  }

  adopt(table: Table): void {
    this.views.clear();
    this.cachedLayout = undefined;
    for (const { friend, zones, sites } of table.filter((row) => this.friend(row.friend))) {
      const neighbours = new Map(sites.map(({ id, busy }) => [id, { busy }]));
      this.views.set(friend, { sites: neighbours, zones, carries: [] });
    }
  }

  private get layout(): Layout {
    if (this.cachedLayout) return this.cachedLayout;
    const ways = new Map<SiteId, SiteId[]>();
    const summaries: Layout['summaries'] = [];
    for (const [friend, { sites }] of this.views) {
      for (const [id, { summary }] of sites) {
        ways.set(id, [...(ways.get(id) ?? []), friend]);
        if (summary) summaries.push({ id, summary });
      }
    }
    const placed = [this.host.self, ...ways.keys()].map((id) => ({ id, at: positionOf(id) }));
    const nearest = Array.from(
      { length: SECTORS },
      (_, sector) => least(placed, ({ at }) => distance(at, sector))?.id ?? this.host.self,
    );
    this.cachedLayout = { ways, summaries, nearest };
    return this.cachedLayout;
  }
}
