import { GROUP_FRESH_MS, GROUP_MAX_PARENTS } from '../../limits.ts';
import { keyOf } from '../addresses.ts';
import { disputed, fingerprintOf, slicesOf } from '../fingerprint.ts';
import type { Incoming, Route } from '../link.ts';
import type { Address, Card, GroupStatus, MessageOf } from '../messages.ts';
import { QUERY_MS, radiiUpTo } from '../timing.ts';
import { VersionedList } from '../versioned-list.ts';
import type { Self } from './role.ts';

const SHORTEST_GREETING_MS = 4000;
/** Greetings slow down as parents multiply, so that each sends two or three a second. */
const GREETING_MS_PER_PARENT = 400;
/** All parents together announce themselves, and ask a seed, less than once a second. */
const SHARED_MS_PER_PARENT = 1500;
const GREETING_RETRY_MS = 700;
const GREETING_TRIES = 8;
/** Greetings that fall due within this time go out together, which saves wake-ups. */
const BATCH_MS = 250;
/** A larger difference means that the other is still learning. */
const MOST_DOUBTED = 24;
const MEASUREMENTS = 2;
const EAGER_ANNOUNCEMENTS = 4;

export interface OtherParent {
  route: Route;
  card: Card;
  status: GroupStatus;
  stock: number;
  /** The lesser of what each side has measured. Above `maxHops` until one has. */
  distance: number;
  measured: number;
  claimed: number;
  measurementsLeft: number;
  metAt: number;
  heardAt: number;
  greetAt: number;
  unanswered: number;
  /** Another parent has said that it is gone. */
  isReported: boolean;
}

/** How a parent finds the other parents, measures how far they are, and notices them go. */
export class OtherParents {
  readonly all = new Map<string, OtherParent>();
  readonly ledger: VersionedList;
  wakeAt: number;
  private fingerprint: number | undefined;
  private announcements = 0;
  private announceAt: number;
  private seedAt: number;
  private contactAt: number;
  private gossipAt = 0;

  constructor(
    private readonly self: Self,
    now: number,
    private readonly describe: () => { status: GroupStatus; stock: number },
  ) {
    this.ledger = new VersionedList(self.random);
    this.wakeAt = this.announceAt = this.seedAt = this.contactAt = now;
  }

  tick(now: number): void {
    const { contacts, link, maxHops, random } = this.self;
    if (now >= this.announceAt) {
      link.spread(this.greeting('hello', true), maxHops);
      const steadyMs = Math.max(SHORTEST_GREETING_MS, this.all.size * SHARED_MS_PER_PARENT);
      const pauseMs =
        ++this.announcements < EAGER_ANNOUNCEMENTS ? BATCH_MS * this.announcements : steadyMs;
      this.announceAt = now + pauseMs * (1 + random() / 4);
    }
    if (now >= this.seedAt) {
      for (const seed of contacts.seeds) this.ask(seed);
      this.seedAt = now + Math.max(QUERY_MS, this.all.size * SHARED_MS_PER_PARENT);
    }
    if (now >= this.contactAt) {
      const contact = contacts.next();
      if (contact) this.ask(contact);
      this.contactAt = now + QUERY_MS;
    }
    // Seeds and contacts have no timer of their own: they ride on the parent's other wake-ups.
    this.wakeAt = this.announceAt;
    for (const other of this.all.values()) {
      if (other.greetAt <= now + BATCH_MS) this.greet(other, now);
      this.wakeAt = Math.min(this.wakeAt, other.greetAt);
    }
  }

  receive({ from, fresh, multicast, message }: Incoming, now: number): void {
    const other = this.all.get(from.id);
    if (message.type === 'hello' || message.type === 'lonely') {
      if (fresh) this.meet(from, message, now);
      else if (!multicast || !other || keyOf(other.route) !== keyOf(from)) {
        this.self.link.send(from, this.greeting('hello', true, other));
      }
    }
    if (!fresh || !other) return;
    if (message.type === 'resign') this.drop(from.id);
    const missing = message.type === 'missing' && this.all.get(message.id);
    if (missing) {
      missing.isReported = true;
      if (missing.unanswered === 0) this.wakeAt = missing.greetAt = now;
    }
    if (message.type === 'ask' && message.slices) this.doubt(message.slices, now);
    if (message.type === 'probe') {
      other.measured = Math.min(other.measured, message.radius);
      this.publish(other);
    }
  }

  /** Greets those of the addresses that it does not know yet. */
  introduce(addresses: Address[]): void {
    const known = new Set([...this.all.values()].map((other) => keyOf(other.route)));
    for (const address of addresses) {
      if (!known.has(keyOf(address))) this.self.link.send(address, this.greeting('hello', true));
    }
  }

  /** Tells parents within `distance` of a change without waiting for the next greeting. */
  greetSoon(now: number, distance = Infinity): void {
    for (const other of this.all.values()) {
      if (other.distance > distance || other.unanswered > 0) continue;
      other.greetAt = Math.min(other.greetAt, now + BATCH_MS);
      this.wakeAt = Math.min(this.wakeAt, other.greetAt);
    }
  }

  tellLonely(other: OtherParent): void {
    this.self.link.send(other.route, this.greeting('lonely', true, other));
  }

  drop(id: string): void {
    this.all.delete(id);
    this.ledger.drop(id);
    this.fingerprint = undefined;
  }

  leave(): void {
    for (const { route } of this.all.values()) {
      this.self.link.send(route, { type: 'resign' });
    }
  }

  private meet(from: Route, hello: MessageOf<'hello' | 'lonely'>, now: number): void {
    const { link, maxHops, random } = this.self;
    const unknown = maxHops + 1;
    let other = this.all.get(from.id);
    const isNew = !other || other.route.host !== from.host;
    if (!other && this.all.size >= GROUP_MAX_PARENTS) return;
    const { card, status, stock } = hello;
    const heard = {
      route: from,
      card,
      status,
      stock,
      heardAt: now,
      unanswered: 0,
      isReported: false,
    };
    if (!other || isNew) {
      const unmeasured = { distance: unknown, measured: unknown, claimed: unknown };
      other = { ...heard, ...unmeasured, measurementsLeft: MEASUREMENTS, metAt: now, greetAt: 0 };
      this.all.set(from.id, other);
      this.fingerprint = undefined;
    }
    const claimed = hello.distance ?? unknown;
    if (claimed > other.claimed) other.measurementsLeft = MEASUREMENTS;
    Object.assign(other, heard, { claimed });
    other.greetAt = now + (isNew ? QUERY_MS : this.greetingMs()) * (1 - random() / 4);
    this.wakeAt = Math.min(this.wakeAt, other.greetAt);
    this.self.contacts.forget(from);
    this.publish(other);
    if (hello.wantsReply) link.send(from, this.greeting('hello', false, other));
    if (other.measurementsLeft > 0) this.measure(other);
    if (hello.known !== this.known() && now >= this.gossipAt) {
      this.gossipAt = now + BATCH_MS * 2;
      const slices = slicesOf(this.ids());
      link.send(from, { type: 'ask', known: this.known(), slices });
    }
  }

  /** A parent that another does not know may be dead. */
  private doubt(slices: number[], now: number): void {
    const doubted = disputed(this.ids(), slices);
    if (doubted.size > MOST_DOUBTED) return;
    for (const id of doubted) {
      const other = this.all.get(id);
      if (other?.unanswered === 0 && now - other.heardAt > SHORTEST_GREETING_MS) {
        this.wakeAt = other.greetAt = now;
      }
    }
  }

  private measure(other: OtherParent): void {
    other.measurementsLeft--;
    for (const radius of radiiUpTo(this.self.maxHops)) {
      if (radius >= Math.min(other.claimed, other.measured + 1)) return;
      this.self.link.send(other.route, { type: 'probe', radius }, radius);
    }
  }

  private publish(other: OtherParent): void {
    const { id, host, port } = other.route;
    other.distance = Math.min(other.measured, other.claimed);
    // Merit grows with uptime, and is of no use to another group's children.
    this.ledger.put({ ...other.card, merit: 0, id, host, udp: port, distance: other.distance });
  }

  private greet(other: OtherParent, now: number): void {
    other.greetAt = now + GREETING_RETRY_MS;
    if (other.unanswered++ < GREETING_TRIES) {
      this.self.link.send(other.route, this.greeting('hello', true, other));
      return;
    }
    this.drop(other.route.id);
    this.self.contacts.remember(other.route);
    if (other.isReported) return;
    for (const { route } of this.all.values()) {
      this.self.link.send(route, { type: 'missing', id: other.route.id });
    }
  }

  private ask({ host, port }: Address): void {
    this.self.link.send({ host, port }, { type: 'ask', known: this.known() });
  }

  private ids(): string[] {
    return [this.self.id, ...this.all.keys()];
  }

  private known(): number {
    this.fingerprint ??= fingerprintOf(this.ids());
    return this.fingerprint;
  }

  private greetingMs(): number {
    const scaled = Math.max(SHORTEST_GREETING_MS, this.all.size * GREETING_MS_PER_PARENT);
    return Math.min(scaled, GROUP_FRESH_MS / 2);
  }

  private greeting(
    type: 'hello' | 'lonely',
    wantsReply: boolean,
    to?: OtherParent,
  ): MessageOf<'hello' | 'lonely'> {
    const common = { type, card: this.self.card, ...this.describe(), known: this.known() };
    return to ? { ...common, wantsReply, distance: to.measured } : { ...common, wantsReply };
  }
}
