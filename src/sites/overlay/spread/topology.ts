import { TokenBucket } from '../../../base/async/token-bucket.ts';
import { shortHash } from '../../../base/bytes/sha256.ts';
import type { Calls } from '../calls.ts';
import {
  ANNEAL_MOVES_PER_TICK,
  SPREAD_RENEW_MS,
  SPREAD_ROWS_BURST,
  SPREAD_ROWS_PER_SECOND,
  SPREAD_SITES,
  VIEW_RETRY_MS,
} from '../limits.ts';
import type { Row } from '../messages.ts';
import type { Host, SiteId } from '../types.ts';
import { type Plan, planSpread } from './planner.ts';

/** Costs that stay within a factor of two are no news. */
const outlineOf = ({ site, links }: Row): string =>
  site + links.map(([id, cost]) => id + Math.clz32(cost)).sort();

/**
 * One collection's topology. Measured links travel up the subscriptions to the publisher, which
 * plans, and each site's part of the plan comes down the same way. So a site takes a plan only
 * from the friend that its admin subscribed to.
 */
export class Topology {
  plan: Plan = new Map();
  /** What each subscribing friend has reported, of itself and those behind it. */
  private readonly below = new Map<SiteId, { rows: Row[]; isPlanned: boolean }>();
  private readonly allowance = new TokenBucket(SPREAD_ROWS_PER_SECOND, SPREAD_ROWS_BURST);
  private planning: Generator<void, Plan> | undefined;
  private ownOutline = '';
  private outline = '';
  private hasNews = true;
  private pausedUntil = -Infinity;
  private renewAt = -Infinity;

  constructor(
    private readonly host: Host,
    private readonly calls: Calls,
    private readonly collection: string,
    /** Undefined at the publisher. */
    readonly upstream: SiteId | undefined,
  ) {}

  rowsBesides(friend?: SiteId): number {
    return [...this.below].reduce(
      (sum, [id, { rows }]) => sum + (id === friend ? 0 : rows.length),
      0,
    );
  }

  takeReport(friend: SiteId, rows: Row[]): void {
    this.below.set(friend, { rows, isPlanned: false });
    this.hasNews = true;
  }

  takePlan(plan: Plan): void {
    for (const child of this.below.values()) {
      const isChanged = ({ site }: Row): boolean =>
        `${plan.get(site)}` !== `${this.plan.get(site)}`;
      if (child.rows.some(isChanged)) child.isPlanned = false;
    }
    this.plan = plan;
  }

  /** `carriers` are the friends that carry the collection now. */
  tick(own: Row, carriers: readonly SiteId[]): void {
    const now = this.host.now();
    const isCutOff = this.upstream !== undefined && !carriers.includes(this.upstream);
    // The friend above forgets a subscriber that has been away, as this site does below.
    if (isCutOff || now >= this.renewAt) this.forgetReport(now);
    if (isCutOff && this.plan.size > 0) this.takePlan(new Map());
    for (const friend of this.below.keys()) {
      if (!carriers.includes(friend)) this.hasNews = this.below.delete(friend);
    }
    const ownOutline = outlineOf(own);
    this.hasNews ||= ownOutline !== this.ownOutline;
    this.ownOutline = ownOutline;

    if (this.planning) this.planOn(this.planning);
    else if (this.hasNews && !isCutOff && now >= this.pausedUntil) this.passUp(own, now);
    this.passDown();
  }

  private forgetReport(now: number): void {
    this.outline = '';
    this.hasNews = true;
    this.renewAt = now + SPREAD_RENEW_MS;
  }

  private passUp(own: Row, now: number): void {
    if (!this.allowance.take(0, now)) return;
    const bySite = new Map([[own.site, own]]);
    // A friend's word for itself counts before another's for it.
    const reported = [...this.below].flatMap(([id, { rows }]) =>
      rows.filter(({ site }) => site === id),
    );
    for (const row of [...reported, ...[...this.below.values()].flatMap(({ rows }) => rows)]) {
      if (!bySite.has(row.site) && bySite.size < SPREAD_SITES) bySite.set(row.site, row);
    }
    const rows = [...bySite.values()];
    const outline = shortHash(rows.map(outlineOf).join());
    this.hasNews = false;
    if (outline === this.outline) return;
    this.outline = outline;
    this.allowance.charge(rows.length);
    if (this.upstream === undefined) this.planning = planSpread(rows, this.plan, this.host);
    else void this.report(this.upstream, rows);
  }

  private async report(upstream: SiteId, rows: Row[]): Promise<void> {
    this.pausedUntil = Infinity;
    const isTaken = await this.calls.ask(upstream, 'report', { collection: this.collection, rows });
    this.pausedUntil = this.host.now() + (isTaken ? 0 : VIEW_RETRY_MS);
    if (!isTaken) this.forgetReport(this.host.now());
  }

  private planOn(planning: Generator<void, Plan>): void {
    for (let move = 0; move < ANNEAL_MOVES_PER_TICK; move++) {
      const step = planning.next();
      if (!step.done) continue;
      this.planning = undefined;
      this.takePlan(step.value);
      return;
    }
  }

  private passDown(): void {
    for (const [friend, child] of this.below) {
      if (child.isPlanned) continue;
      child.isPlanned = true;
      const rows = child.rows.flatMap(({ site }): [SiteId, SiteId[]][] => {
        const neighbours = this.plan.get(site);
        return neighbours ? [[site, neighbours]] : [];
      });
      void this.calls.ask(friend, 'plan', { collection: this.collection, rows });
    }
  }
}
