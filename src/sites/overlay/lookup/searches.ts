import { TokenBucket } from '../../../base/async/token-bucket.ts';
import { keyOf } from '../keys.ts';
import {
  DETOUR_FUEL,
  OWN_FUEL_BURST,
  OWN_FUEL_PER_SECOND,
  PARALLEL_PROBES,
  PROBE_FUEL,
  SEARCH_FUEL,
  SEARCH_SITES,
  SEEN_SITES,
  SHUN_MS,
  SHUNNED_SITES,
  WALK_STEPS,
  WALK_STEPS_MOST,
  WALKER_FUEL,
  WRONGS_THROUGH_FRIEND,
} from '../limits.ts';
import type { Found } from '../messages.ts';
import { recentTable, Tally } from '../tally.ts';
import type { Host, Route, SiteId } from '../types.ts';
import type { Aps } from './aps.ts';
import type { Outcome, Prober } from './prober.ts';

/** One look-up under way. */
interface Search {
  digest: string;
  endsAt: number;
  fuel: number;
  walk: number;
  seen: Set<SiteId>;
  mostSeen: number;
  /** Friends that a walker is behind, or behind which there is nothing left to see. */
  closed: Set<SiteId>;
  best?: Found;
}

/** This site's own look-ups: the summaries first, then a few probes at a time. */
export class Searches {
  private readonly allowance = new TokenBucket(OWN_FUEL_PER_SECOND, OWN_FUEL_BURST);
  private readonly wrongs = new Tally<SiteId>(SHUNNED_SITES, SHUN_MS);
  private readonly shunnedUntil = recentTable<SiteId, number>(SHUNNED_SITES);

  constructor(
    private readonly host: Host,
    private readonly prober: Prober,
    private readonly aps: Aps,
    private readonly usesLms: () => boolean,
  ) {}

  /** No probe is sent after `withinMs`, but those under way are waited for. */
  async find(digest: string, withinMs: number): Promise<Found | undefined> {
    const search: Search = {
      digest,
      endsAt: this.host.now() + withinMs,
      fuel: SEARCH_FUEL,
      walk: WALK_STEPS,
      seen: new Set(this.avoided()),
      mostSeen: SEARCH_SITES + this.avoided().length,
      closed: new Set(this.avoided()),
    };
    const probe = { digest, seen: [...search.seen], fuel: PROBE_FUEL };
    this.take(search, await this.prober.followLeads(probe));
    const settled = Promise.withResolvers<void>();
    const probing = Array.from({ length: PARALLEL_PROBES }, async () => {
      while (!this.isSettled(search) && (await this.probeOnce(search)));
      if (this.isSettled(search)) settled.resolve();
    });
    await Promise.race([settled.promise, Promise.all(probing)]);
    return search.best;
  }

  /**
   * Leaves out a holder whose bytes were wrong. The friend that passed them on may have made that
   * holder up, so after a few it is left out too. Its link stays: a stranger must not get it dropped.
   */
  shun(route: Route): void {
    const [friend, holder] = [route[0], route.at(-1)];
    if (friend === undefined || holder === undefined) return;
    const now = this.host.now();
    this.shunnedUntil.set(holder, now + SHUN_MS);
    if (this.wrongs.add(friend, 1, now) < WRONGS_THROUGH_FRIEND) return;
    this.shunnedUntil.set(friend, now + SHUN_MS);
    this.host.report(
      'shunned',
      `wrong bytes keep coming through the site ${friend}, so look-ups avoid it for an hour`,
    );
  }

  private avoided(): SiteId[] {
    const shunned = [...this.shunnedUntil].filter(([, until]) => until > this.host.now());
    return [this.host.self, ...shunned.map(([site]) => site)];
  }

  private busyRelays({ busy }: Found): number {
    return this.host.features.steering ? busy.filter((id) => id !== this.host.self).length : 0;
  }

  private isSettled({ best }: Search): boolean {
    return best !== undefined && this.busyRelays(best) === 0;
  }

  /** False when there is no fuel, time or friend left to try. */
  private async probeOnce(search: Search): Promise<boolean> {
    const { digest, closed } = search;
    const now = this.host.now();
    const usesLms = this.usesLms();
    const fuel = usesLms ? PROBE_FUEL : WALKER_FUEL;
    const open = this.prober.open((site) => closed.has(site));
    const friend = this.aps.choose(keyOf(digest), open);
    if (friend === undefined || search.fuel <= 0 || now >= search.endsAt) return false;
    if (search.seen.size >= search.mostSeen || !this.allowance.take(1, now)) return false;

    if (!usesLms) closed.add(friend);
    // Walkers share what they have seen. LMS's probes must be free to cross on their way down.
    const probe = usesLms
      ? { digest, fuel, seen: this.avoided(), walk: search.walk - 1 }
      : { digest, fuel, seen: [...search.seen].slice(-SEEN_SITES) };
    const outcome = await this.prober.send(friend, probe);
    search.fuel -= fuel - outcome.fuel;
    this.allowance.charge(fuel - outcome.fuel - 1);
    const isRepeat = search.seen.has(outcome.seen.at(-1) ?? friend);
    search.walk = isRepeat ? Math.min(WALK_STEPS_MOST, 2 * search.walk) : WALK_STEPS;
    if (outcome.fuel === 0 && !isRepeat) closed.delete(friend);
    this.take(search, outcome);
    return true;
  }

  private take(search: Search, { found, seen }: Outcome): void {
    const holder = found?.route.at(-1);
    for (const site of seen) if (site !== holder) search.seen.add(site);
    if (!found || holder === undefined || this.avoided().some((id) => found.route.includes(id)))
      return;
    if (search.best && this.busyRelays(search.best) <= this.busyRelays(found)) return;
    search.best = found;
    search.fuel = Math.min(search.fuel, DETOUR_FUEL);
  }
}
