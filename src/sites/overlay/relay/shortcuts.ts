import type { Calls } from '../calls.ts';
import {
  INTRODUCTION_PAUSE_MS,
  INTRODUCTION_RETRY_MS,
  SHORTCUT_CANDIDATES,
  SHORTCUT_EARNED,
  SHORTCUT_HALF_LIFE_MS,
  SHORTCUT_LAPSED,
} from '../limits.ts';
import type { ArgsOf, ReplyOf } from '../messages.ts';
import { least, recentTable, Tally } from '../tally.ts';
import type { Host, Introductions, Route, SiteId } from '../types.ts';

/** PRing: a direct link to a far site that is much used, where both admins allow introductions. */
export class Shortcuts {
  private readonly use = new Tally<SiteId>(2 * SHORTCUT_CANDIDATES, SHORTCUT_HALF_LIFE_MS);
  private readonly triedAt = recentTable<SiteId, number>(SHORTCUT_CANDIDATES);
  /** Introductions under way. Each takes a place in the budget until it is a link, or lapses. */
  private readonly promisedUntil = new Map<SiteId, number>();

  constructor(
    private readonly host: Host,
    private readonly calls: Calls,
  ) {
    calls.on('introduce', async (args) =>
      args.route.length === 0
        ? this.meet(args)
        : ((await calls.forward('introduce', args)) ?? null),
    );
  }

  countUse(site: SiteId): void {
    if (this.host.introductions) this.use.add(site, 1, this.host.now());
  }

  /** Told of each transfer that this site has begun for itself. */
  fetchedBy(route: Route): void {
    const { introductions } = this.host;
    const site = route.at(-1);
    if (!introductions || site === undefined || route.length < 2) return;
    const now = this.host.now();
    const use = this.use.add(site, 1, now);
    const isRested = now - (this.triedAt.get(site) ?? -Infinity) > INTRODUCTION_RETRY_MS;
    if (use < SHORTCUT_EARNED || !isRested || this.isFriend(site)) return;
    const rival = this.hasRoom(introductions) ? undefined : this.leastUsed();
    if (rival !== undefined && 2 * this.use.get(rival, now) < use) introductions.drop(rival);
    else if (!this.hasRoom(introductions)) return;
    this.triedAt.set(site, now);
    this.promise(site);
    void this.introduce(introductions, site, route).then((isLinked) => {
      if (isLinked)
        this.host.report(
          'shortcut',
          `a shortcut is made to a site that was ${route.length} hops away`,
        );
      else this.promisedUntil.delete(site);
    });
  }

  /** Ends the shortcuts that have fallen out of use, and those beyond the budget. */
  sweep(): void {
    const { introductions } = this.host;
    const now = this.host.now();
    // One that outlived a restart has no history here, and starts afresh.
    for (const site of this.current()) {
      if (this.use.get(site, now) === 0) this.use.add(site, SHORTCUT_EARNED, now);
    }
    const site = this.leastUsed();
    if (!introductions || site === undefined) return;
    const isOver = this.current().length > introductions.budget;
    if (isOver || this.use.get(site, now) < SHORTCUT_LAPSED) introductions.drop(site);
  }

  private async introduce(own: Introductions, site: SiteId, route: Route): Promise<boolean> {
    const reply = await this.calls.forward('introduce', { route, trail: [] });
    if (!reply) return false;
    if (reply.invite !== undefined) return own.accept(reply.invite, site);
    // It is willing but cannot be dialled, so it must dial.
    const invite = own.invite(site);
    if (invite === undefined) return false;
    return Boolean(await this.calls.forward('introduce', { route, trail: [], invite }));
  }

  private async meet({ trail, invite }: ArgsOf<'introduce'>): Promise<ReplyOf<'introduce'>> {
    const { introductions } = this.host;
    const [guest] = trail;
    if (!introductions || guest === undefined || this.isFriend(guest)) return null;
    if (!this.hasRoom(introductions) || this.promisedUntil.has(guest)) return null;
    this.promise(guest);
    this.use.add(guest, SHORTCUT_EARNED, this.host.now());
    if (invite !== undefined) return (await introductions.accept(invite, guest)) ? {} : null;
    const own = introductions.invite(guest);
    if (own !== undefined) return { invite: own };
    this.promisedUntil.delete(guest);
    return {};
  }

  private promise(site: SiteId): void {
    this.promisedUntil.set(site, this.host.now() + INTRODUCTION_PAUSE_MS);
  }

  private hasRoom({ budget }: Introductions): boolean {
    for (const [site, until] of this.promisedUntil) {
      if (until <= this.host.now() || this.isFriend(site)) this.promisedUntil.delete(site);
    }
    return this.current().length + this.promisedUntil.size < budget;
  }

  private isFriend(site: SiteId): boolean {
    return this.host.friends().some(({ id }) => id === site);
  }

  private current(): SiteId[] {
    return this.host.friends().flatMap(({ id, isShortcut }) => (isShortcut ? [id] : []));
  }

  private leastUsed(): SiteId | undefined {
    return least(this.current(), (site) => this.use.get(site, this.host.now()));
  }
}
