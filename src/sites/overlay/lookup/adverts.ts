import type { Calls } from '../calls.ts';
import { sectorOf } from '../keys.ts';
import {
  ADVERT_FRIEND_BYTES,
  ADVERT_LIFE_MS,
  ADVERT_OVERHEAD_BYTES,
  ADVERT_TABLE_BYTES,
  SECTORS,
} from '../limits.ts';
import type { ArgsOf } from '../messages.ts';
import type { Host, Route, SiteId } from '../types.ts';
import type { Neighbourhood } from './neighbourhood.ts';
import { Summary } from './summary.ts';

interface Advert {
  friend: SiteId;
  /** Back to the holder. */
  route: Route;
  summary: Summary;
  bytes: number;
  expiresAt: number;
}

/**
 * What far sites have left here: which keys they hold, and the way. An advert is meant for one of
 * LMS's local minima, but the sites that it passes keep it too, which costs no traffic.
 */
export class Adverts {
  private readonly sectors = Array.from({ length: SECTORS }, () => new Map<string, Advert>());
  private readonly bytesFrom = new Map<SiteId, number>();
  private bytes = 0;

  constructor(
    private readonly host: Host,
    calls: Calls,
    private readonly near: Neighbourhood,
  ) {
    calls.on('advertise', async (args, from) => {
      const isKept = this.keep(args, from);
      return args.route.length === 0 ? isKept : ((await calls.forward('advertise', args)) ?? false);
    });
  }

  get size(): number {
    return this.sectors.reduce((sum, { size }) => sum + size, 0);
  }

  /** The ways to the sites that advertise the key, nearest first. */
  leads(key: number): Route[] {
    const routes: Route[] = [];
    if (this.host.features.lmsFrom === Infinity) return routes;
    for (const { route, summary } of this.sectors[sectorOf(key)]?.values() ?? []) {
      if (summary.lists(key)) routes.push(route);
    }
    return routes.sort((a, b) => a.length - b.length);
  }

  expire(): void {
    for (const adverts of this.sectors) {
      for (const [name, advert] of adverts) {
        if (advert.expiresAt <= this.host.now()) this.remove(adverts, name);
      }
    }
  }

  private keep(args: ArgsOf<'advertise'>, friend: SiteId): boolean {
    const { sector, trail, summary: patch } = args;
    const isPassing = args.route.length > 0;
    const adverts = this.sectors[sector];
    if (!adverts) return false;
    // Filed under the friend too, which so can spoil only the adverts that it carries.
    const name = `${friend}${trail[0]}`;
    const summary = Summary.patched(adverts.get(name)?.summary, patch);
    this.remove(adverts, name);
    if (!summary || (!isPassing && this.near.downhill(sector) !== undefined)) return false;
    const bytes = summary.bytes + ADVERT_OVERHEAD_BYTES;
    const share = isPassing ? 0.5 : 1;
    if (this.bytes + bytes > share * ADVERT_TABLE_BYTES) return false;
    if ((this.bytesFrom.get(friend) ?? 0) + bytes > share * ADVERT_FRIEND_BYTES) return false;
    const expiresAt = this.host.now() + ADVERT_LIFE_MS;
    adverts.set(name, { friend, route: trail.toReversed(), summary, bytes, expiresAt });
    this.account(friend, bytes);
    return true;
  }

  private remove(adverts: Map<string, Advert>, name: string): void {
    const advert = adverts.get(name);
    if (advert) this.account(advert.friend, -advert.bytes);
    adverts.delete(name);
  }

  private account(friend: SiteId, bytes: number): void {
    this.bytes += bytes;
    const total = (this.bytesFrom.get(friend) ?? 0) + bytes;
    if (total > 0) this.bytesFrom.set(friend, total);
    else this.bytesFrom.delete(friend);
  }
}
