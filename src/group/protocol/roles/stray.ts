import { GROUP_REFERRAL_ADDRESSES, GROUP_RIVALS } from '../../limits.ts';
import { addressOf, asSeenFromHere, keyOf, likeliestNear } from '../addresses.ts';
import type { Incoming, Route } from '../link.ts';
import type { Address, MessageOf } from '../messages.ts';
import {
  type Candidate,
  fittest,
  type Lists,
  quorumOf,
  type Self,
  type Transition,
} from './role.ts';

/** Before it founds a group, for a fitter one to answer. */
const LISTEN_MS = 400;
const FIRST_PAUSE_MS = 1000;
const LONGEST_PAUSE_MS = 15_000;
const UNICAST_TARGETS = 4;
/** The nearest other parents, which are asked in turn for their strays. */
const GUIDES = 4;

/**
 * A child whose parent is on another subnet looks around its own now and then: for a parent with
 * room, or for enough others like it to found a group.
 */
export class Stray {
  wakeAt: number;
  private pauseMs = FIRST_PAUSE_MS;
  private looks = 0;
  /** The strays that have answered its last look. */
  private answers: (Candidate & Route)[] = [];
  /** Strays met on this subnet. */
  private readonly met = new Map<string, Address>();

  constructor(
    private readonly self: Self,
    now: number,
  ) {
    this.wakeAt = now + this.pause();
  }

  receive({ from, fresh, message }: Incoming, now: number): Transition | undefined {
    const { link, card } = this.self;
    if (message.type === 'adopt' && message.radius === 1 && message.settled) {
      link.send(from, { type: 'stray', merit: card.merit });
      this.meet(from, now);
    }
    if (!fresh) return undefined;
    if (message.type === 'invite' && message.radius === 1) {
      return { to: 'child', parent: from, distance: 1, reason: 'a parent is nearer' };
    }
    // From one that has just founded a group.
    if (message.type === 'probe') link.send(from, this.call(), 1);
    if (message.type === 'referral') {
      for (const { host, port } of message.others) {
        link.send({ host: asSeenFromHere(host, from.host), port }, this.call(), 1);
      }
    }
    if (message.type !== 'stray') return undefined;
    this.meet(from, now);
    const earlier = this.answers.filter(({ id }) => id !== from.id);
    this.answers = [{ ...from, merit: message.merit }, ...earlier].slice(0, GROUP_RIVALS);
    if (this.wins()) this.wakeAt = Math.min(this.wakeAt, now + LISTEN_MS);
    return undefined;
  }

  tick(now: number, lists: Lists | undefined): Transition | undefined {
    if (this.wins()) {
      for (const other of this.answers) this.self.link.send(other, { type: 'probe', radius: 1 }, 1);
      return { to: 'parent', reason: 'its subnet has enough agents for a group' };
    }
    this.answers = [];
    this.pauseMs = Math.min(1.5 * this.pauseMs, LONGEST_PAUSE_MS);
    this.wakeAt = now + this.pause();
    this.callOut(lists);
    return undefined;
  }

  private wins(): boolean {
    const { id, card } = this.self;
    const strays = [{ id, merit: card.merit }, ...this.answers];
    return strays.length >= quorumOf(this.self) && fittest(strays)?.id === id;
  }

  private callOut(lists: Lists | undefined): void {
    const { id, link } = this.self;
    const parents = lists?.otherParents ?? [];
    const known = [...(lists?.members ?? []), ...parents];
    const ownHost = known.find((entry) => entry.id === id)?.host ?? '';
    const others = known.filter((entry) => entry.id !== id).map(addressOf);
    const likeliest = likeliestNear(ownHost, others).slice(0, UNICAST_TARGETS);
    const targets = new Map([...likeliest, ...this.met.values()].map((to) => [keyOf(to), to]));
    link.spread(this.call(), 1, targets.values());

    const guides = parents.toSorted((a, b) => (a.distance ?? 0) - (b.distance ?? 0));
    const guide = guides[this.looks++ % Math.min(GUIDES, guides.length)];
    if (guide) link.send(addressOf(guide), { type: 'strays' });
  }

  private call(): MessageOf<'adopt'> {
    return { type: 'adopt', radius: 1, merit: this.self.card.merit, settled: true };
  }

  private meet({ id, host, port }: Route, now: number): void {
    const isNew = !this.met.delete(id);
    this.met.set(id, { host, port });
    for (const oldest of this.met.keys()) {
      if (this.met.size > GROUP_REFERRAL_ADDRESSES) this.met.delete(oldest);
    }
    // Once it knows enough for a group, one more changes nothing.
    if (!isNew || this.met.size >= GROUP_REFERRAL_ADDRESSES) return;
    this.pauseMs = FIRST_PAUSE_MS;
    this.wakeAt = Math.min(this.wakeAt, now + this.pause());
  }

  private pause(): number {
    return this.pauseMs * (0.5 + this.self.random() / 2);
  }
}
