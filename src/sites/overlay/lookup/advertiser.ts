import type { Calls } from '../calls.ts';
import { sectorOf } from '../keys.ts';
import {
  ADVERT_COPIES_MOST,
  ADVERT_FIRST_TICKS,
  ADVERT_LIFE_MS,
  ADVERT_RENEW_MS,
  ADVERT_RETRY_MS,
  ADVERT_STAGGER_MS,
  ROUTE_HOPS,
  SECTORS,
  WALK_STEPS,
  WALK_STEPS_MOST,
} from '../limits.ts';
import type { ArgsOf } from '../messages.ts';
import type { Host, Route } from '../types.ts';
import type { Census } from './census.ts';
import type { Neighbourhood } from './neighbourhood.ts';
import { type Mark, OwnSummary, type Summary } from './summary.ts';

interface Placed {
  route: Route;
  mark?: Mark;
}

interface Lot {
  sector: number;
  keys: OwnSummary;
  placed: Placed[];
  isAtWork: boolean;
  renewAt: number;
  /** When to try again for more adverts, if it has too few. */
  topUpAt?: number;
  topUpPauseMs: number;
}

/** LMS's placement: leaves each sector's summary at several local minima, and renews it there. */
export class Advertiser {
  private readonly lots: Lot[];
  private ticks = 0;

  constructor(
    private readonly host: Host,
    private readonly calls: Calls,
    private readonly near: Neighbourhood,
    private readonly census: Census,
  ) {
    this.lots = Array.from({ length: SECTORS }, (_, sector) => ({
      sector,
      keys: new OwnSummary(),
      placed: [],
      isAtWork: false,
      renewAt: Infinity,
      topUpPauseMs: ADVERT_RETRY_MS,
    }));
    calls.on('place', (probe) => this.descend(probe));
  }

  get isOn(): boolean {
    return this.census.sites >= this.host.features.lmsFrom;
  }

  /** The minima grow with the sites, and a search meets an advert if both grow with their root. */
  private get wanted(): number {
    return Math.min(ADVERT_COPIES_MOST, Math.ceil(Math.sqrt(this.census.sites) / 5));
  }

  update(keys: readonly number[]): void {
    for (const lot of this.lots)
      lot.keys.update(keys.filter((key) => sectorOf(key) === lot.sector));
  }

  tick(): void {
    if (!this.isOn || ++this.ticks <= ADVERT_FIRST_TICKS) return;
    const now = this.host.now();
    for (const lot of this.lots) {
      const summary = lot.keys.current;
      if (!summary || lot.isAtWork) continue;
      // Sites that start together, as after a power cut, do not all begin at once.
      lot.topUpAt ??=
        now + this.host.random() * Math.min(ADVERT_RENEW_MS, this.census.sites * ADVERT_STAGGER_MS);
      if (now >= lot.renewAt || (now >= lot.topUpAt && lot.placed.length < this.wanted)) {
        void this.tend(lot, summary);
      }
    }
  }

  private async tend(lot: Lot, summary: Summary): Promise<void> {
    const { sector } = lot;
    const { wanted, host } = this;
    lot.isAtWork = true;
    const advertise = async ({ route, mark }: Placed): Promise<void> => {
      const sent = summary.mark();
      const args = { route, trail: [], sector, summary: summary.since(mark) };
      if (await this.calls.forward('advertise', args)) lot.placed.push({ route, mark: sent });
    };
    if (host.now() >= lot.renewAt || lot.placed.length === 0) {
      lot.renewAt = host.now() + ADVERT_RENEW_MS * (0.8 + 0.4 * host.random());
      await Promise.all(lot.placed.splice(0).slice(0, wanted).map(advertise));
    }

    const { placed } = lot;
    let walk = WALK_STEPS;
    for (let tries = 2 * (wanted - placed.length); tries > 0 && placed.length < wanted; tries--) {
      const route = await this.descend({ sector, seen: [], walk });
      if (!route?.length) continue;
      const isTaken = placed.some((other) => other.route.at(-1) === route.at(-1));
      if (isTaken) walk = Math.min(WALK_STEPS_MOST, 2 * walk);
      else await advertise({ route });
    }
    lot.topUpAt = host.now() + lot.topUpPauseMs;
    lot.topUpPauseMs = Math.min(ADVERT_LIFE_MS, 4 * lot.topUpPauseMs);
    lot.isAtWork = false;
  }

  /** Walks at random, then downhill. Gives the way to the minimum at which it ends. */
  private async descend({ sector, seen, walk }: ArgsOf<'place'>): Promise<Route | null> {
    const unseen = walk > 0 ? this.host.friends().filter(({ id }) => !seen.includes(id)) : [];
    const step = unseen[Math.floor(this.host.random() * unseen.length)]?.id;
    const next = step ?? this.near.downhill(sector);
    if (next === undefined) return [];
    if (seen.length >= ROUTE_HOPS) return null;
    const probe = { sector, seen: [...seen, this.host.self], walk: step ? walk - 1 : 0 };
    const rest = await this.calls.ask(next, 'place', probe);
    return rest ? this.near.shorten([next, ...rest]) : null;
  }
}
