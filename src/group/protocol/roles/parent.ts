import { isLonely, orphaningChance, remedyFor, type Side } from '../balance.ts';
import type { ActiveChild } from '../ctable.ts';
import type { Incoming, Route } from '../link.ts';
import type { Address } from '../messages.ts';
import { QUERY_MS, RETRY_MS } from '../timing.ts';
import { Family, orphanMessage } from './family.ts';
import { type OtherParent, OtherParents } from './other-parents.ts';
import type { Home, Lists, RoleState, Self, Transition } from './role.ts';
import { fittest, UNFIT } from './role.ts';

/** Changes within this time travel together. */
const NEWS_DELAY_MS = 40;
/** A long list of parents changes often, and is sent in larger batches. */
const NEWS_MS_PER_PARENT = 20;
/** Sizes mislead while agents are on their way: none is judged so soon after it changed. */
const MOVING_MS = 1500;
/** For a new parent's first children to join, and its distances to be measured. */
const SETTLE_MS = 800;
/** Longer, since a move to another subnet is the last resort. */
const DISTANT_SETTLE_MS = 2500;
/** A child this much fitter takes over, once it has proved that it stays. */
const HANDOVER_MERIT = 4;
const HANDOVER_AFTER_MS = 120_000;

const sideOf = ({ route, card, status }: OtherParent): Side => ({
  ...status,
  id: route.id,
  merit: card.merit,
});

/** Runs a group, and keeps it in balance with the others. */
export class Parent implements RoleState {
  readonly family: Family;
  private readonly others: OtherParents;
  private queryAt: number;
  private retryAt = Infinity;
  private newsAt = Infinity;
  private judgeAt: number;
  private quietUntil: number;
  private judgedSize = 0;
  private versions = { members: 0, parents: 0 };
  private current: Lists | undefined;

  constructor(
    private readonly self: Self,
    now: number,
    home: Home | undefined,
  ) {
    this.others = new OtherParents(self, now, () => ({
      status: this.family.status(self.link.now),
      stock: this.family.stock(),
    }));
    this.family = new Family(self, this.others.ledger);
    if (home) this.family.inherit(home, now);
    this.queryAt = now + QUERY_MS;
    this.judgeAt = this.quietUntil = now + SETTLE_MS;
  }

  get wakeAt(): number {
    return Math.min(this.queryAt, this.retryAt, this.newsAt, this.judgeAt, this.others.wakeAt);
  }

  lists(): Lists {
    this.current ??= {
      parentId: this.self.id,
      members: this.family.ledger.entries(),
      otherParents: this.others.ledger.entries(),
      brokerPort: this.self.brokerPort,
    };
    return this.current;
  }

  stockOf(id: string): number | undefined {
    return (this.family.table.active.get(id) ?? this.others.all.get(id))?.stock;
  }

  introduce(addresses: Address[]): void {
    this.others.introduce(addresses);
  }

  excuse(stallMs: number): void {
    for (const child of this.family.table.active.values()) child.deadAt += stallMs;
  }

  refresh(now: number): void {
    this.family.listSelf();
    this.others.greetSoon(now);
    this.current = undefined;
    this.queryAt = now;
  }

  leave(): void {
    this.stepDown(true, this.heir()?.route);
  }

  tick(now: number): Transition | undefined {
    if (now >= Math.min(this.queryAt, this.retryAt)) {
      const isAnyOverdue = this.family.queryChildren(now, now >= this.queryAt ? 'all' : 'overdue');
      this.retryAt = isAnyOverdue ? now + RETRY_MS : Infinity;
    }
    if (now >= this.queryAt) {
      this.queryAt = now + QUERY_MS;
      this.judgeAt = now;
    }
    if (now >= this.newsAt) {
      this.newsAt = Infinity;
      this.family.sendNews(now);
    }
    this.others.tick(now);
    if (now >= this.judgeAt) {
      this.judgeAt = Infinity;
      const handover = this.handOver(now);
      if (handover) return handover;
      if (now >= this.quietUntil) this.seekBalance(now);
      else this.judgeAt = this.quietUntil;
    }
    this.noteChanges(now);
    return undefined;
  }

  receive(incoming: Incoming, now: number): Transition | undefined {
    const { from, fresh, message } = incoming;
    this.family.receive(incoming, now);
    this.others.receive(incoming, now);
    const other = fresh ? this.others.all.get(from.id) : undefined;
    let transition: Transition | undefined;
    if (other && message.type === 'memb_ack') this.others.drop(from.id);
    if (other && message.type === 'lonely') transition = this.help(other, now);
    if (other && message.type === 'invite' && now >= this.quietUntil) {
      if (isLonely(this.family.status(now))) transition = this.mergeInto(from);
    }
    this.noteChanges(now);
    return transition;
  }

  private noteChanges(now: number): void {
    const members = this.family.ledger.version;
    const parents = this.others.ledger.version;
    if (members === this.versions.members && parents === this.versions.parents) return;
    const size = this.family.table.active.size;
    if (size !== this.judgedSize) {
      this.judgedSize = size;
      this.others.greetSoon(now, 1);
      this.quietUntil = now + MOVING_MS;
    }
    const slackMs =
      members === this.versions.members ? this.others.all.size * NEWS_MS_PER_PARENT : 0;
    this.versions = { members, parents };
    this.current = undefined;
    this.newsAt = Math.min(this.newsAt, now + NEWS_DELAY_MS + slackMs);
    this.judgeAt = Math.min(this.judgeAt, now + SETTLE_MS);
  }

  private side(now: number): Side {
    return { ...this.family.status(now), id: this.self.id, merit: this.self.card.merit };
  }

  /** A group that expects a member back waits for it, unless that member leads the other. */
  private mayRebalanceWith(other: OtherParent, me: Side, now: number): boolean {
    if (other.distance > this.self.maxHops || other.unanswered > 1) return false;
    if (other.distance > 1 && now - other.metAt < DISTANT_SETTLE_MS + 4 * this.self.stallMs)
      return false;
    return me.away === 0 || this.family.table.isKin(other.route.id);
  }

  private seekBalance(now: number): void {
    const me = this.side(now);
    const isKin = (other: OtherParent): number => Number(this.family.table.isKin(other.route.id));
    const near = [...this.others.all.values()]
      .filter((other) => this.mayRebalanceWith(other, me, now))
      .map((other) => ({ other, order: other.distance - isKin(other) + this.self.random() / 2 }))
      .sort((a, b) => a.order - b.order)
      .map(({ other }) => other);
    if (isLonely(me)) {
      const hasLocal = [...this.others.all.values()].some(({ distance }) => distance === 1);
      const helper = near
        .filter(({ distance }) => distance === 1 || !hasLocal)
        .find((other) => remedyFor(sideOf(other), me, other.distance));
      if (helper) this.others.tellLonely(helper);
      return;
    }
    // The lonely half of a healed partition may not know that it is missed.
    const lost = near.find((other) => isKin(other) && isLonely(other.status));
    if (lost && remedyFor(me, sideOf(lost), lost.distance)?.action === 'invite') {
      this.quietUntil = now + MOVING_MS;
      this.family.invite(lost.route, lost.distance, now);
      return;
    }
    const [emptiest] = near
      .filter((other) => other.distance === 1 && other.status.away === 0)
      .sort((a, b) => a.status.children - b.status.children);
    if (emptiest && this.self.random() < orphaningChance(me, emptiest.status)) {
      this.shed(1, emptiest);
    }
  }

  private help(lonely: OtherParent, now: number): Transition | undefined {
    const me = this.side(now);
    if (now < this.quietUntil || lonely.distance > this.self.maxHops) return undefined;
    const remedy = remedyFor(me, sideOf(lonely), lonely.distance);
    if (remedy?.action === 'invite') {
      this.quietUntil = now + MOVING_MS;
      this.family.invite(lonely.route, lonely.distance, now);
    }
    if (!this.mayRebalanceWith(lonely, me, now)) return undefined;
    if (remedy?.action === 'orphan-children') this.shed(remedy.count, lonely);
    return remedy?.action === 'orphan-self' ? this.mergeInto(lonely.route) : undefined;
  }

  private shed(count: number, toward: OtherParent): void {
    for (const child of this.family.table.farthestFirst().slice(0, count)) {
      this.family.orphan(child, orphanMessage(false, toward.route));
    }
  }

  private mergeInto(host: Route): Transition {
    this.stepDown(false, host);
    const home = { leader: host.id, mates: [host], alive: [] };
    return { to: 'newborn', home, reason: 'its group was small, and joins another' };
  }

  private heir(): ActiveChild | undefined {
    const children = [...this.family.table.active.values()].filter((child) => child.route.stamp);
    const candidates = children.map((child) => ({ ...child.route, ...child.card, child }));
    return fittest(candidates)?.child;
  }

  /** A handover moves no member, so the winners stay as they are. */
  private handOver(now: number): Transition | undefined {
    const heir = this.heir();
    const { merit } = this.self.card;
    if (!heir || heir.card.merit <= merit) return undefined;
    const isMuchFitter =
      heir.card.merit >= merit + HANDOVER_MERIT && now - heir.joinedAt >= HANDOVER_AFTER_MS;
    if (merit > UNFIT && !isMuchFitter) return undefined;
    this.stepDown(true, heir.route);
    const home = { leader: heir.route.id, mates: [heir.route], alive: [] };
    return { to: 'newborn', home, reason: `${heir.card.name} is fitter to be the parent` };
  }

  private stepDown(abdicated: boolean, next: Route | undefined): void {
    this.self.farewell = orphanMessage(abdicated, next);
    for (const child of this.family.table.active.values()) {
      this.family.orphan(child, this.self.farewell);
    }
    this.others.leave();
  }
}
