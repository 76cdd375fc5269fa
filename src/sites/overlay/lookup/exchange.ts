import { TokenBucket } from '../../../base/async/token-bucket.ts';
import type { Calls } from '../calls.ts';
import {
  HEARSAY_BURST,
  HEARSAY_EVERY_MS,
  VIEW_BYTES,
  VIEW_FRIENDS,
  VIEW_RETRY_MS,
} from '../limits.ts';
import type { ArgsOf, Zones } from '../messages.ts';
import type { Host, SiteId } from '../types.ts';
import type { Census } from './census.ts';
import type { Neighbour, Neighbourhood } from './neighbourhood.ts';
import { type Mark, Summary } from './summary.ts';

const FIRST_RETRY_MS = 500;

/** What this site says of itself. */
interface Own extends Neighbour {
  zones: Zones;
  carries: string[];
}

/** What one friend has been sent. */
interface Told {
  revision: number;
  censusRevision: number;
  marks: Map<SiteId, Mark>;
  /** Infinite while a message is under way. */
  nextAt: number;
  failures: number;
}

const untold = (): Told => ({
  revision: -1,
  censusRevision: -1,
  marks: new Map(),
  nextAt: -Infinity,
  failures: 0,
});

/** Keeps friends' neighbourhoods up to date. It sends only changes, so a quiet site is silent. */
export class Exchange {
  private own: Own = { busy: false, zones: [], carries: [] };
  private revision = 0;
  private hasHearsay = false;
  private readonly hearsay = new TokenBucket(1000 / HEARSAY_EVERY_MS, HEARSAY_BURST);
  private readonly told = new Map<SiteId, Told>();

  constructor(
    private readonly host: Host,
    private readonly calls: Calls,
    private readonly near: Neighbourhood,
    private readonly census: Census,
  ) {
    calls.on('view', (args, from) => this.hear(args, from));
  }

  announce(change: Partial<Own>): void {
    this.own = { ...this.own, ...change };
    this.revision++;
  }

  tick(): void {
    this.followLinks();
    if (this.hasHearsay && this.hearsay.take(1, this.host.now())) {
      this.hasHearsay = false;
      this.revision++;
    }
    for (const [friend, told] of this.told) {
      const isCurrent =
        told.revision === this.revision && told.censusRevision === this.census.revision;
      if (!isCurrent && this.host.now() >= told.nextAt) void this.tell(friend, told);
    }
  }

  private followLinks(): void {
    const friends = this.host.friends();
    for (const site of this.told.keys()) {
      if (friends.some(({ id }) => id === site)) continue;
      this.told.delete(site);
      this.near.setView(site, undefined);
      this.revision++;
    }
    for (const { id } of friends) {
      if (!this.told.has(id) && this.told.size < VIEW_FRIENDS) this.told.set(id, untold());
    }
  }

  private async tell(friend: SiteId, told: Told): Promise<void> {
    const listed = new Map<SiteId, Neighbour>([[this.host.self, this.own]]);
    for (const id of this.told.keys()) {
      const neighbour = this.near.viewOf(id)?.sites.get(id);
      if (neighbour && id !== friend) listed.set(id, neighbour);
    }
    const marks = new Map<SiteId, Mark>();
    let room = VIEW_BYTES;
    const sites = [...listed].map(([id, { busy, summary }]) => {
      const site = busy ? { id, busy } : { id };
      if (!summary || summary.bytes > room) return site;
      room -= summary.bytes;
      marks.set(id, summary.mark());
      return { ...site, summary: summary.since(told.marks.get(id)) };
    });
    const args = {
      sites,
      unheard: !this.near.viewOf(friend),
      ...(told.censusRevision === this.census.revision ? {} : { sample: this.census.sample() }),
      zones: this.own.zones,
      carries: this.own.carries,
    };
    const sent = { revision: this.revision, censusRevision: this.census.revision, marks };
    told.nextAt = Infinity;
    if (await this.calls.ask(friend, 'view', args)) Object.assign(told, untold(), sent);
    else {
      const waitMs = Math.min(VIEW_RETRY_MS, FIRST_RETRY_MS * 2 ** told.failures);
      Object.assign(told, untold(), {
        nextAt: this.host.now() + waitMs,
        failures: told.failures + 1,
      });
    }
  }

  /** False makes the friend send everything again. */
  private hear(args: ArgsOf<'view'>, from: SiteId): boolean {
    this.followLinks();
    const told = this.told.get(from);
    if (!told) return false;
    if (args.unheard && told.nextAt !== Infinity) this.told.set(from, untold());
    if (args.sample) this.census.merge(args.sample);

    const before = this.near.viewOf(from)?.sites;
    const was = before?.get(from);
    const bytesBefore = was?.summary?.bytes;
    const sites = new Map<SiteId, Neighbour>([[from, { busy: false }]]);
    let room = VIEW_BYTES;
    let isWhole = true;
    for (const { id, busy = false, summary: patch } of args.sites) {
      if (id === this.host.self || (sites.size > VIEW_FRIENDS && id !== from)) continue;
      const summary = patch && Summary.patched(before?.get(id)?.summary, patch);
      if (patch && !patch.filter && !summary) isWhole = false;
      room -= summary?.bytes ?? 0;
      sites.set(id, { busy, summary: room >= 0 ? summary : undefined });
    }
    this.near.setView(from, { sites, zones: args.zones, carries: args.carries });
    // Only what a friend says of itself is passed on.
    const now = sites.get(from);
    if (was?.busy !== now?.busy) this.revision++;
    else this.hasHearsay ||= was?.summary !== now?.summary || bytesBefore !== now?.summary?.bytes;
    return isWhole;
  }
}
