import type { Calls } from '../calls.ts';
import { keyOf, sectorOf } from '../keys.ts';
import { LEADS_PER_SITE, ROUTE_HOPS, SEEN_SITES } from '../limits.ts';
import type { ArgsOf, Found, ReplyOf } from '../messages.ts';
import type { Host, Route, Shelf, SiteId } from '../types.ts';
import type { Adverts } from './adverts.ts';
import type { Aps } from './aps.ts';
import type { Neighbourhood } from './neighbourhood.ts';

/** With `walk`, it takes that many steps and then descends (LMS). Without, it only walks (APS). */
export type Probe = ArgsOf<'seek'>;
export type Outcome = ReplyOf<'seek'>;

interface ProberParts {
  calls: Calls;
  near: Neighbourhood;
  adverts: Adverts;
  aps: Aps;
  held: Shelf;
  isBusy(): boolean;
}

/** One site's part in a look-up, its own or another's. A probe never forks, and burns fuel. */
export class Prober {
  constructor(
    private readonly host: Host,
    private readonly parts: ProberParts,
  ) {
    parts.calls.on('seek', (probe, from) => this.explore(probe, from));
    parts.calls.on(
      'check',
      async ({ digest, route, trail }) =>
        (await this.here(digest)) ?? (await this.check(digest, route, trail)) ?? null,
    );
  }

  /** Asks along the ways that summaries and adverts suggest, as those may be stale. */
  async followLeads({ digest, seen, fuel }: Probe): Promise<Outcome> {
    const { near, adverts } = this.parts;
    const key = keyOf(digest);
    const leads = [...(this.host.features.summaries ? near.leads(key) : []), ...adverts.leads(key)];
    const outcome: Outcome = { seen, fuel };
    let tries = LEADS_PER_SITE;
    for (const lead of leads) {
      const holder = lead.at(-1);
      if (holder === undefined || outcome.seen.includes(holder)) continue;
      const route = near.shorten(lead);
      if (route.length > outcome.fuel) continue;
      outcome.fuel -= route.length;
      const found = await this.check(digest, route, []);
      if (found) return { ...outcome, found };
      // Further off, it may be the route that has failed, and another may still lead there.
      if (route.length <= 2) outcome.seen = withSite(outcome.seen, holder);
      if (--tries === 0) break;
    }
    return outcome;
  }

  /** Hands the probe to a friend, and learns from what comes back. */
  async send(friend: SiteId, probe: Probe): Promise<Outcome> {
    const fuel = probe.fuel - 1;
    const reply = await this.parts.calls.ask(friend, 'seek', { ...probe, fuel });
    const found = reply?.found && this.through(friend, reply.found);
    this.parts.aps.learn(keyOf(probe.digest), friend, found !== undefined);
    const seen = withSite(reply?.seen ?? probe.seen, friend);
    // A friend that is silent may have spent it all.
    return { ...(found && { found }), seen, fuel: Math.min(fuel, reply?.fuel ?? 0) };
  }

  /** The friends that a walk may go on to: busy or silent ones only if there are no others. */
  open(excluded: (site: SiteId) => boolean): SiteId[] {
    const friends = this.host.friends().flatMap(({ id }) => (excluded(id) ? [] : [id]));
    const { near } = this.parts;
    const calm = friends.filter((id) => near.viewOf(id) && !near.isBusy(id));
    return calm.length > 0 ? calm : friends;
  }

  private async explore(probe: Probe, from: SiteId): Promise<Outcome> {
    const { digest, walk } = probe;
    const { aps, near } = this.parts;
    const seen = withSite(withSite(probe.seen, from), this.host.self);
    const found = await this.here(digest);
    if (found) return { found, seen, fuel: probe.fuel };

    const key = keyOf(digest);
    let outcome = await this.followLeads({ ...probe, seen });
    while (!outcome.found && outcome.fuel > 0) {
      const onward = { ...probe, seen: outcome.seen, fuel: outcome.fuel };
      const unseen = this.open((site) => onward.seen.includes(site));
      const isWalking = walk !== 0 || aps.hasScent(key, unseen);
      const step = isWalking ? aps.choose(key, unseen) : undefined;
      if (walk !== undefined) {
        const next = step ?? near.downhill(sectorOf(key));
        const stepsLeft = step ? Math.max(0, walk - 1) : 0;
        return next === undefined ? outcome : this.send(next, { ...onward, walk: stepsLeft });
      }
      if (step === undefined) break;
      // A walker that comes back from a dead end tries the next friend.
      outcome = await this.send(step, onward);
    }
    return outcome;
  }

  private async here(digest: string): Promise<Found | undefined> {
    const length = await this.parts.held.lengthOf(digest);
    if (length === undefined) return undefined;
    return { route: [], busy: [], length, bytesPerSecond: Math.round(this.host.capacity) };
  }

  private async check(digest: string, way: Route, trail: Route): Promise<Found | undefined> {
    const route = this.parts.near.shorten(way, trail);
    const found = await this.parts.calls.forward('check', { digest, route, trail });
    return found && route[0] ? this.through(route[0], found) : undefined;
  }

  /** A friend's find, as seen from here. */
  private through(friend: SiteId, found: Found): Found | undefined {
    const { near, isBusy } = this.parts;
    const route = near.shorten([friend, ...found.route]);
    const link = near.friend(route[0]);
    if (!link || route.length >= ROUTE_HOPS) return undefined;
    const busy = route.slice(0, -1).filter((site) => found.busy.includes(site));
    if (isBusy()) busy.push(this.host.self);
    const bytesPerSecond = Math.round(Math.min(found.bytesPerSecond, link.bytesPerSecond));
    return { route, busy, length: found.length, bytesPerSecond };
  }
}

function withSite(seen: SiteId[], site: SiteId): SiteId[] {
  return seen.includes(site) ? seen : [...seen, site].slice(-SEEN_SITES);
}
