import type { Body } from '../../base/bytes/body.ts';
import { Gateway } from './gateway.ts';
import { Deputies } from './gateways/deputies.ts';
import { keyOf } from './keys.ts';
import { SUMMARY_KEYS } from './limits.ts';
import { Advertiser } from './lookup/advertiser.ts';
import { Adverts } from './lookup/adverts.ts';
import { Aps } from './lookup/aps.ts';
import { Census } from './lookup/census.ts';
import { Exchange } from './lookup/exchange.ts';
import { Prober } from './lookup/prober.ts';
import { Searches } from './lookup/searches.ts';
import { OwnSummary } from './lookup/summary.ts';
import { Shortcuts } from './relay/shortcuts.ts';
import { type Carried, Spread } from './spread/spread.ts';
import type { Host, Route, SiteId } from './types.ts';

/** A site that says it holds an item. */
export interface Holder {
  /** The way to it; after `open`, the way that the bytes take. */
  route: Route;
  length: number;
  /** Of the slowest link on the way. */
  bytesPerSecond: number;
  /** The bytes from `start` on, which the caller must check. */
  open(start: number): Promise<Body>;
  /** They did not match their digest. */
  wasWrong(): void;
}

/** A site's main gateway: all that it does beyond its direct friends. It does no I/O of its own. */
export class Overlay extends Gateway {
  readonly spread: Spread;
  private readonly census: Census;
  private readonly exchange: Exchange;
  private readonly adverts: Adverts;
  private readonly advertiser: Advertiser;
  private readonly searches: Searches;
  private readonly shortcuts: Shortcuts;
  private readonly deputies: Deputies;
  private readonly summary = new OwnSummary();
  private readonly lookUps = { made: 0, found: 0 };

  constructor(host: Host) {
    super(host);
    const { calls, near, load, held } = this;
    const aps = new Aps(host);
    this.census = new Census(host);
    this.exchange = new Exchange(host, calls, near, this.census);
    this.adverts = new Adverts(host, calls, near);
    this.advertiser = new Advertiser(host, calls, near, this.census);
    const isBusy = (): boolean => load.isBusy;
    const prober = new Prober(host, { calls, near, adverts: this.adverts, aps, held, isBusy });
    this.searches = new Searches(host, prober, aps, () => this.advertiser.isOn);
    this.shortcuts = new Shortcuts(host, calls);
    this.deputies = new Deputies(host, near, load, (zones) => this.exchange.announce({ zones }));
    this.spread = new Spread(host, calls, near);
  }

  override tick(): void {
    super.tick();
    this.census.tick();
    this.exchange.tick();
    this.advertiser.tick();
    this.deputies.tick();
    this.spread.tick();
  }

  /** Says what the site holds, by `keyOf`. Past the limit, items are found only by a visit. */
  hold(keys: readonly number[]): void {
    const all = new Set([...this.host.copies.digests().map(keyOf), ...keys]);
    const listed = [...all].slice(0, SUMMARY_KEYS);
    if (this.summary.update(listed)) this.exchange.announce({ summary: this.summary.current });
    this.advertiser.update(listed);
  }

  carry(collections: readonly Carried[]): void {
    const before = this.spread.ids.join();
    this.spread.carry(collections);
    if (before !== this.spread.ids.join()) this.exchange.announce({ carries: this.spread.ids });
  }

  async find(digest: string, withinMs: number): Promise<Holder | undefined> {
    this.lookUps.made++;
    const found = await this.searches.find(digest, withinMs);
    if (!found) return undefined;
    this.lookUps.found++;
    const holder: Holder = {
      route: found.route,
      length: found.length,
      bytesPerSecond: found.bytesPerSecond,
      open: async (start) => {
        const item = await this.relay.open(digest, start, found.route);
        if (item?.length !== found.length) {
          item?.body.close();
          throw new Error(`the site ${found.route.length} hops away no longer gives the item`);
        }
        holder.route = item.route;
        if (start === 0) this.shortcuts.fetchedBy(item.route);
        return item.body;
      },
      wasWrong: () => this.searches.shun(holder.route),
    };
    return holder;
  }

  override status() {
    return {
      ...super.status(),
      role: 'gateway',
      sites: this.census.sites,
      search: this.advertiser.isOn ? 'lms' : 'walks',
      lookUps: { ...this.lookUps },
      adverts: this.adverts.size,
      zones: this.deputies.zones,
      collections: this.spread.ids.map((id) => ({ id, listensTo: this.spread.listensTo(id) })),
    };
  }

  protected override sweep(): void {
    super.sweep();
    this.adverts.expire();
    this.shortcuts.sweep();
  }

  protected override onBusy(): void {
    this.exchange.announce({ busy: this.load.isBusy });
  }

  override onUse(friend: SiteId): void {
    if (this.near.friend(friend)?.isShortcut) this.shortcuts.countUse(friend);
  }
}
