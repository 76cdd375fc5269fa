import pLimit from 'p-limit';
import * as v from 'valibot';
import { inParallel } from '../../base/async/parallel.ts';
import { messageOf, UserError } from '../../base/errors.ts';
import { nothing } from '../../base/formats/schemas.ts';
import type { Context } from '../../context.ts';
import type { ControlCall } from '../../control/index.ts';
import type { Group } from '../../group/index.ts';
import { COMMUNITY_FAN_OUT, type SharedLog } from '../../log/index.ts';
import type { PeerMethod, Peers } from '../../peer/index.ts';
import { nameProblem } from '../../publish/index.ts';
import type { ArgsOf, SITE_SUBSCRIBE_CALL, Subscribed, SubscriptionStatus } from '../calls.ts';
import type { Carrier } from '../gateway/carrier.ts';
import type { KnownLink } from '../gateway/known-link.ts';
import type { LinkBook } from '../gateway/link-book.ts';
import type { Roster } from '../gateway/roster.ts';
import {
  INTAKES_AT_ONCE,
  MEMBER_DEADLINE_MS,
  NOTICE_GAP_MS,
  SUBSCRIBE_FAILURES,
  SUBSCRIBE_PATIENCE_MS,
  SUBSCRIPTION_CHECK_MS,
  SUBSCRIPTIONS_MAX,
} from '../limits.ts';
import { authorityOfSite } from '../link/certificate.ts';
import { waitFor } from '../wait-for.ts';
import { Follower } from './follower.ts';
import {
  catchUp,
  heldCopy,
  type IntakeParts,
  offersOf,
  type Subscription,
  type Watcher,
} from './intake.ts';
import { isSamePublisher, NOTICE, type Offered } from './topics.ts';

/** Null from an agent that cannot sign a collection into the log. */
const TURN = {
  name: 'sites.turn',
  args: v.object({ key: v.string() }),
  value: v.nullable(v.object({ isTakingIn: v.boolean(), isAwaited: v.boolean() })),
};
const NOTICED = { name: 'sites.noticed', args: nothing, value: nothing };

interface SubscriptionParts extends IntakeParts {
  log: SharedLog;
  group: Group;
  peers: Peers;
  book: LinkBook;
  roster: Roster;
  carrier: Carrier;
}

const keyOf = (name: string): string => `subscription:${name}`;

/** The friends' collections that this community keeps. One admin's agent at a time takes each in. */
export class Subscriptions {
  /**
   * `links` have a newer version, and are tried best first. `spareOwn`: the topology does not
   * use the subscription's own link, which so is asked only now and then.
   */
  sourcesOf = async (_: Subscription) => ({ links: [] as KnownLink[], spareOwn: false });
  private readonly followers = new Map<string, Follower>();
  private readonly inTurn = pLimit(INTAKES_AT_ONCE);
  private isStopped = false;

  constructor(
    private readonly context: Context,
    private readonly parts: SubscriptionParts,
  ) {
    const { log, peers, roster, carrier } = parts;
    const isAdmin = context.identity.keys.adminPrivate !== undefined;
    peers.handle(TURN, ({ key }) => {
      const { isTakingIn = false, commands = 0 } = this.followers.get(key) ?? {};
      return { value: isAdmin ? { isTakingIn, isAwaited: commands > 0 } : null };
    });
    peers.handle(NOTICED, () => {
      this.checkAll();
      return { value: {} };
    });
    carrier.onAsk(NOTICE, async () => {
      await this.noticeChange();
      return { value: {} };
    });
    if (!isAdmin) return;
    let before = '';
    roster.onReport(() => {
      // A link has come back, or the agent whose turn it was may have gone.
      const now = `${roster.usable().map(({ link }) => link)} ${roster.members().map(({ id }) => id)}`;
      if (now !== before) this.checkAll();
      before = now;
    });
    log.onChange(() => this.follow());
    this.follow();
  }

  all(): Subscription[] {
    return this.parts.log.commands.ofType('subscription').map(({ command }) => command);
  }

  statusOf(link: KnownLink): SubscriptionStatus[] {
    return this.through(link).map((subscription) => {
      const { collection, name } = subscription;
      const version = heldCopy(this.parts.collections, subscription)?.version;
      return { collection, name, version, problem: this.followers.get(keyOf(name))?.problem };
    });
  }

  offersOf(link: KnownLink): Promise<Offered[]> {
    return offersOf(this.parts, link).catch((error: unknown) => {
      throw new UserError(messageOf(error));
    });
  }

  async subscribe(
    link: KnownLink,
    args: ArgsOf<typeof SITE_SUBSCRIBE_CALL>,
    call: ControlCall,
  ): Promise<Subscribed> {
    const subscription = await this.plan(link, args);
    const { collection, name } = subscription;
    const key = keyOf(name);
    const follower = this.followerOf(key);
    const { movedBytes } = follower;
    follower.commands++;
    try {
      await this.parts.log.append(key, subscription);
      await this.awaitLevel(key, follower, call);
    } finally {
      follower.commands--;
      this.follow();
    }
    const version = heldCopy(this.parts.collections, subscription)?.version ?? 0;
    return {
      site: link.name,
      collection,
      name,
      version,
      movedBytes: follower.movedBytes - movedBytes,
    };
  }

  /** The name that it had here. */
  async unsubscribe(link: KnownLink, typed: string, keep: boolean): Promise<string> {
    const { collections } = this.parts;
    const wanted = typed.normalize('NFC');
    const own = this.through(link);
    const found =
      own.find(({ collection }) => collection === wanted) ??
      own.find(({ name }) => name === wanted);
    if (!found)
      throw new UserError(
        `there is no subscription to ${typed} at ${link.name}; "mashcache site ls" lists them`,
      );
    await this.end(found);
    const isAnother =
      !heldCopy(collections, found) && collections.list().some(({ name }) => name === found.name);
    // It rejects if no intake has left anything.
    if (heldCopy(collections, found) ? !keep : !isAnother)
      await collections.remove(found.name).catch(() => undefined);
    return found.name;
  }

  /** Ends the subscriptions through a link, and names the copies that stay. */
  async endAll(link: KnownLink): Promise<string[]> {
    const ended = this.through(link);
    for (const { name } of ended) await this.unsubscribe(link, name, true);
    return ended.filter((each) => heldCopy(this.parts.collections, each)).map(({ name }) => name);
  }

  async noticeChange(): Promise<void> {
    if (this.all().length > 0) await this.askMembers(NOTICED, {});
  }

  checkAll(): void {
    for (const follower of this.followers.values()) follower.check(NOTICE_GAP_MS);
  }

  async stop(): Promise<void> {
    this.isStopped = true;
    await Promise.all([...this.followers.values()].map((follower) => follower.stop()));
  }

  private through({ id }: KnownLink): Subscription[] {
    return this.all().filter(({ link }) => link === id);
  }

  private async end({ name }: Subscription): Promise<void> {
    const stopped = this.followers.get(keyOf(name))?.stop();
    await this.parts.log.append(keyOf(name), { type: 'remove' });
    await stopped;
    this.followers.delete(keyOf(name));
  }

  private async plan(
    link: KnownLink,
    args: ArgsOf<typeof SITE_SUBSCRIBE_CALL>,
  ): Promise<Subscription> {
    const { collections } = this.parts;
    const collection = args.collection.normalize('NFC');
    const offers = await this.offersOf(link);
    const { publisher } = offers.find(({ name }) => name === collection) ?? {};
    if (!publisher) {
      const shared =
        offers.length > 0
          ? `it shares: ${offers.map(({ name }) => name).join(', ')}`
          : 'it shares none until its admin runs "mashcache publish --share"';
      throw new UserError(`${link.name} shares no collection named ${collection}; ${shared}`);
    }
    if (publisher.authority.equals(authorityOfSite(this.context.identity.keys))) {
      throw new UserError(`that is a copy of this community's own ${publisher.name}`);
    }
    const same = this.all().find((each) => isSamePublisher(each.publisher, publisher));
    const name = args.name?.normalize('NFC') ?? same?.name ?? collection;
    const subscription = {
      type: 'subscription',
      link: link.id,
      collection,
      name,
      publisher,
      share: args.share,
    } as const;
    const problem = nameProblem(name);
    if (problem) throw new UserError(`the name "${name}" ${problem}; give another with --name`, 2);
    if (same && same.name !== name)
      throw new UserError(`that collection is kept here already, as ${same.name}`);
    const isPublished =
      collections.list().some((each) => each.name === name) && !heldCopy(collections, subscription);
    if (isPublished || (!same && this.all().some((each) => each.name === name))) {
      throw new UserError(
        `a collection here is named ${name} already; give this one another with --name`,
      );
    }
    if (!same && this.all().length >= SUBSCRIPTIONS_MAX) {
      throw new UserError(
        `there are ${SUBSCRIPTIONS_MAX} subscriptions already: unsubscribe from one`,
      );
    }
    return subscription;
  }

  private async awaitLevel(key: string, follower: Follower, call: ControlCall): Promise<void> {
    const { begun } = follower;
    const isOver = (): boolean =>
      follower.succeeded > begun ||
      follower.failures >= SUBSCRIBE_FAILURES ||
      !this.standing(key) ||
      this.linkOf(key)?.standing !== 'standing';
    follower.failures = 0;
    follower.check();
    let seen = { progress: follower.progress, at: performance.now() };
    while (!(await waitFor(isOver, NOTICE_GAP_MS, call.signal))) {
      const { progress, problem } = follower;
      if (progress && progress !== seen.progress) call.progress(progress);
      if (progress !== seen.progress || !problem) seen = { progress, at: performance.now() };
      if (performance.now() - seen.at > SUBSCRIBE_PATIENCE_MS) break;
    }
    if (follower.succeeded > begun) return;
    if (!this.standing(key)) throw new UserError('the subscription was ended meanwhile');
    const { standing, name, note } = this.linkOf(key) ?? {};
    if (standing === 'dropped')
      throw new UserError(
        `${name} sent ${note?.lastLie}, so its link is dropped and nothing of that is served`,
      );
    throw new UserError(
      `${follower.problem ?? 'the link has ended'}. The subscription stands, and the agent keeps trying`,
    );
  }

  private standing(key: string): Subscription | undefined {
    return this.all().find(({ name }) => keyOf(name) === key);
  }

  private linkOf(key: string): KnownLink | undefined {
    return this.parts.book.get(this.standing(key)?.link ?? '');
  }

  private follow(): void {
    for (const [key, follower] of this.followers) {
      if (this.standing(key) || follower.commands > 0) continue;
      this.followers.delete(key);
      void follower.stop();
    }
    for (const { name } of this.isStopped ? [] : this.all()) {
      if (!this.followers.has(keyOf(name))) this.followerOf(keyOf(name)).check(NOTICE_GAP_MS);
    }
  }

  private followerOf(key: string): Follower {
    const follower =
      this.followers.get(key) ??
      new Follower(this.context, (own, watcher) => this.attempt(key, own, watcher));
    this.followers.set(key, follower);
    return follower;
  }

  private async attempt(key: string, follower: Follower, watcher: Watcher): Promise<boolean> {
    const [subscription, link] = [this.standing(key), this.linkOf(key)];
    if (!subscription || !link || !(await this.isMyTurn(key, follower))) return false;
    follower.isTakingIn = true;
    try {
      await this.inTurn(async () => {
        const { links, spareOwn } = await this.sourcesOf(subscription);
        const held = () => heldCopy(this.parts.collections, subscription)?.id;
        const before = held();
        for (const source of links) {
          if (source === link) break;
          await catchUp(this.parts, subscription, source, watcher).catch(() => undefined);
          if (held() !== before && follower.commands === 0) return;
        }
        const isDue = performance.now() - follower.askedOwnAt >= SUBSCRIPTION_CHECK_MS;
        if (spareOwn && links.length === 0 && !isDue && follower.commands === 0) return;
        await catchUp(this.parts, subscription, link, watcher);
        follower.askedOwnAt = performance.now();
      });
      return true;
    } finally {
      follower.isTakingIn = false;
    }
  }

  /** The agent that is at it already; else one where a command waits; else the admin's with the lowest id. */
  private async isMyTurn(key: string, follower: Follower): Promise<boolean> {
    const { id } = this.context.identity;
    const isAwaited = follower.commands > 0;
    return (await this.askMembers(TURN, { key })).every(
      ({ member, value: other }) =>
        member === id ||
        !other ||
        (!other.isTakingIn && (isAwaited === other.isAwaited ? id < member : isAwaited)),
    );
  }

  private async askMembers<Args, Value>(
    method: PeerMethod<Args, Value>,
    args: Args,
  ): Promise<{ member: string; value?: Value }[]> {
    const { group, peers } = this.parts;
    return inParallel((await group.community()).flat(), COMMUNITY_FAN_OUT, async (member) => {
      const reply = await peers
        .call(member, method, args, MEMBER_DEADLINE_MS)
        .catch(() => undefined);
      return { member: member.id, value: reply?.value };
    });
  }
}
