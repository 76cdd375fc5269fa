import type { Random } from '../../base/random.ts';
import { GROUP_REFERRAL_ADDRESSES } from '../limits.ts';
import type { Role } from '../types.ts';
import { addressOf, asSeenFromHere, likeliestNear } from './addresses.ts';
import { Clones } from './clones.ts';
import { Contacts } from './contacts.ts';
import { disputed, fingerprintOf } from './fingerprint.ts';
import { type Incoming, Link, type Outgoing, type Route } from './link.ts';
import type { Address, Card, Frame, ListedAgent, MessageOf } from './messages.ts';
import { Paths } from './paths.ts';
import { Child } from './roles/child.ts';
import { Newborn } from './roles/newborn.ts';
import { Parent } from './roles/parent.ts';
import type { Home, Lists, RoleState, Self, Settings, Transition } from './roles/role.ts';
import { STALL_MEMORY_MS, STALL_MS } from './timing.ts';

/** Where an agent stands. While it regroups, the lists are the last known ones. */
export interface Position {
  role: Role;
  /** Why it last changed its role. */
  reason: string;
  parentId?: string;
  members: readonly ListedAgent[];
  otherParents: readonly ListedAgent[];
  brokerPort?: number;
}

/**
 * MASH for one agent, with no I/O. After each call, send what `drain` gives and call `tick` at
 * `wakeAt`. Times are milliseconds on a monotonic clock.
 */
export class GroupProtocol {
  /** A new object after every change. */
  position: Position = { role: 'newborn', reason: 'it started', members: [], otherParents: [] };
  private readonly self: Self;
  private readonly paths: Paths;
  private readonly clones: Clones;
  private state: RoleState;
  private lists: Lists | undefined;
  private reason = 'it started';
  private stalledAt = 0;

  constructor(settings: Settings, card: Card, random: Random, now: number, home?: Home) {
    const link = new Link(settings.id, random);
    link.now = now;
    const contacts = new Contacts();
    const farewell = { type: 'orphan', abdicated: true } as const;
    const unset = { brokerPort: undefined, stallMs: 0, farewell };
    this.self = { ...settings, ...unset, card, random, link, contacts };
    this.paths = new Paths(link);
    this.clones = new Clones(link);
    this.state = new Newborn(this.self, now, home);
  }

  get wakeAt(): number {
    return this.state.wakeAt;
  }

  get listensToMulticast(): boolean {
    return !(this.state instanceof Child);
  }

  /** Set if this agent is a clone that must take a new id: the host of the one that keeps it. */
  get originalHost(): string | undefined {
    return this.clones.originalHost;
  }

  /** Rows in a parent's CTABLE. */
  get childTableSize(): number {
    return this.state instanceof Parent ? this.state.family.table.size : 0;
  }

  /** What a child last announced of its parts, or another parent of its group's. Parents only. */
  stockOf(id: string): number | undefined {
    return this.state instanceof Parent ? this.state.stockOf(id) : undefined;
  }

  /** Multicasts a harmless message, for a test of the network. */
  beckon(): void {
    this.self.link.spread({ type: 'probe', radius: this.self.maxHops }, this.self.maxHops);
  }

  drain(): Outgoing[] {
    return this.self.link.drain();
  }

  setSeeds(seeds: Address[]): void {
    this.self.contacts.seeds = seeds;
  }

  setOwnAddresses(addresses: Address[]): void {
    this.paths.own = addresses;
  }

  update(card: Card, brokerPort: number | undefined, now: number): void {
    this.advance(now);
    Object.assign(this.self, { card, brokerPort });
    this.state.refresh(now);
    this.settle(undefined, now);
  }

  tick(now: number): void {
    this.advance(now);
    if (now >= this.wakeAt) this.settle(this.state.tick(now), now);
  }

  /** False if the frame is a duplicate, a replay or this agent's own. */
  receive(frame: Frame, source: Address, multicast: boolean, now: number): boolean {
    this.advance(now);
    const incoming = this.self.link.accept(frame, source, multicast);
    if (!incoming) return false;
    if (frame.id === this.self.id) this.clones.hearOwnId(incoming, now);
    else if (!this.paths.receive(incoming, now)) {
      incoming.from = this.paths.bestRouteTo(incoming, now);
      this.clones.hearOther(incoming, now);
      this.answerInAnyRole(incoming);
      this.settle(this.state.receive(incoming, now), now);
    }
    return true;
  }

  /** The last call: tells the group, so that it need not wait to find out. */
  leave(now: number): void {
    this.advance(now);
    this.state.leave();
  }

  private advance(now: number): void {
    const { self } = this;
    const lateMs = Math.round(now - Math.max(this.wakeAt, self.link.now));
    self.link.now = now;
    if (now - this.stalledAt > STALL_MEMORY_MS) self.stallMs = 0;
    if (lateMs < STALL_MS) return;
    this.stalledAt = now;
    self.stallMs = Math.max(self.stallMs, lateMs);
    this.state.excuse(lateMs);
  }

  private answerInAnyRole({ from, fresh, multicast, message }: Incoming): void {
    const { link, contacts } = this.self;
    if (message.type === 'ask') this.refer(from, message);
    if (message.type === 'referral' && fresh) {
      const here = ({ host, port }: Address): Address =>
        host === '' ? { ...from } : { host: asSeenFromHere(host, from.host), port };
      const parents = message.parents.map(here);
      if (this.state instanceof Parent) {
        contacts.forget(from);
        this.state.introduce(parents);
      } else {
        const learned = [...parents, ...message.others.map(here)];
        for (const address of learned.reverse()) contacts.remember(address);
      }
    }
    const { role, parentId } = this.position;
    if (message.type === 'memb_query' && role !== 'newborn' && from.id !== parentId) {
      link.send(from, { type: 'leave', moved: true });
    }
    if (this.state instanceof Parent || multicast) return;
    if (message.type === 'memb_ack') link.send(from, this.self.farewell);
    if (message.type === 'hello' || message.type === 'lonely') {
      link.send(from, { type: 'resign' });
    }
  }

  /** Names parents at random; to a newborn also near ones, and other askers. */
  private refer(asker: Route, ask: MessageOf<'ask'>): void {
    const { link, contacts, random } = this.self;
    const { members, otherParents, parentId } = this.position;
    const known = [...members.filter((member) => member.id === parentId), ...otherParents];
    const ids = known.map(({ id }) => id);
    const isInformed = ask.known === fingerprintOf(ids);
    const wanted = ask.slices ? disputed(ids, ask.slices) : new Set(isInformed ? [] : ids);
    const news = known.filter(({ id }) => id !== asker.id && wanted.has(id));
    const rest = likeliestNear(asker.host, news.map(addressOf));
    const isNewborn = ask.known === 0;
    const parents = rest.splice(0, isNewborn ? GROUP_REFERRAL_ADDRESSES / 2 : 0);
    const most = (isNewborn ? 1 : 2) * GROUP_REFERRAL_ADDRESSES;
    while (rest.length > 0 && parents.length < most) {
      parents.push(...rest.splice(Math.floor(random() * rest.length), 1));
    }
    const others = isNewborn ? likeliestNear(asker.host, contacts.all()) : [];
    link.send(asker, {
      type: 'referral',
      parents,
      others: others.slice(0, GROUP_REFERRAL_ADDRESSES),
    });
    if (!known.some((parent) => parent.id === asker.id)) contacts.remember(asker);
  }

  private settle(transition: Transition | undefined, now: number): void {
    if (transition) this.become(transition, now);
    const lists = this.state.lists();
    if (lists === this.lists) return;
    this.lists = lists;
    const { reason, position: last } = this;
    if (lists) {
      const role = lists.parentId === this.self.id ? 'parent' : 'child';
      const inherited = last.otherParents.filter((parent) => parent.id !== lists.parentId);
      this.position = { ...lists, role, reason, otherParents: lists.otherParents ?? inherited };
    } else {
      const isGone = ({ id }: ListedAgent): boolean => id === last.parentId && id !== this.self.id;
      const members = last.members.filter((member) => !isGone(member));
      this.position = { role: 'newborn', reason, members, otherParents: last.otherParents };
    }
  }

  private become(transition: Transition, now: number): void {
    const { self } = this;
    const { members, otherParents } = this.position;
    this.reason = transition.reason;
    if (transition.to === 'child') {
      this.state = new Child(self, now, transition.parent, transition.distance);
    } else if (transition.to === 'newborn') {
      const mates = members.filter((member) => member.id !== self.id).map(addressOf);
      const nearest = otherParents.toSorted((a, b) => (a.distance ?? 0) - (b.distance ?? 0));
      const known = [...nearest.slice(0, GROUP_REFERRAL_ADDRESSES).map(addressOf), ...mates];
      for (const address of known.reverse()) self.contacts.remember(address);
      this.state = new Newborn(self, now, transition.home);
    } else {
      const parent = new Parent(self, now, transition.home);
      this.state = parent;
      const contacts = self.contacts.all().slice(0, 2 * GROUP_REFERRAL_ADDRESSES);
      const leader = members.filter((member) => member.id === this.position.parentId);
      parent.introduce([...[...leader, ...otherParents].map(addressOf), ...contacts]);
    }
  }
}
