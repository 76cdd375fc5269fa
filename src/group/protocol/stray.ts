import { GROUP_RIVALS } from '../../limits.ts';
import { addressOf, likeliestNear } from './addresses.ts';
import type { Incoming, Route } from './link.ts';
import type { Candidate, Lists, Self, Transition } from './role.ts';
import { fittest, quorumOf } from './role.ts';

const LISTEN_MS = 400;
const FIRST_PAUSE_MS = 1000;
const LONGEST_PAUSE_MS = 15_000;
const UNICAST_TARGETS = 6;

/**
 * A child whose parent is on another subnet looks around its own now and then: for a parent with
 * room, or for enough others like it to found a group.
 */
export class Stray {
  wakeAt: number;
  private pauseMs = FIRST_PAUSE_MS;
  private look: { others: Map<string, Candidate>; offer?: Route } | undefined;
  private readonly met = new Set<string>();

  constructor(
    private readonly self: Self,
    now: number,
  ) {
    this.wakeAt = now + this.pause();
  }

  receive({ from, fresh, message }: Incoming, now: number): undefined {
    const { link, card } = this.self;
    if (message.type === 'adopt' && message.radius === 1 && message.settled) {
      link.send(from, { type: 'stray', merit: card.merit });
      this.meet(from.id, now);
    }
    if (message.type === 'probe' && message.radius === 1) this.lookSoon(now);
    if (!fresh || !this.look) return;
    if (message.type === 'invite' && message.radius === 1) this.look.offer ??= from;
    if (message.type === 'stray' && this.look.others.size < GROUP_RIVALS) {
      this.look.others.set(from.id, { id: from.id, merit: message.merit });
    }
  }

  tick(now: number, lists: Lists | undefined): Transition | undefined {
    const { look, self } = this;
    if (!look) {
      this.look = { others: new Map() };
      this.wakeAt = now + LISTEN_MS;
      this.callOut(lists);
      return undefined;
    }
    this.look = undefined;
    this.pauseMs = Math.min(1.5 * this.pauseMs, LONGEST_PAUSE_MS);
    this.wakeAt = now + this.pause();
    if (look.offer) {
      return { to: 'child', parent: look.offer, distance: 1, reason: 'a parent is nearer' };
    }
    const strays = [{ id: self.id, merit: self.card.merit }, ...look.others.values()];
    if (strays.length < quorumOf(self) || fittest(strays)?.id !== self.id) return undefined;
    return { to: 'parent', reason: 'its subnet has enough agents for a group' };
  }

  private callOut(lists: Lists | undefined): void {
    const { id, card, link } = this.self;
    const known = [...(lists?.members ?? []), ...(lists?.otherParents ?? [])];
    const ownHost = known.find((entry) => entry.id === id)?.host ?? '';
    const others = known.filter((entry) => entry.id !== id).map(addressOf);
    const targets = likeliestNear(ownHost, others).slice(0, UNICAST_TARGETS);
    link.spread({ type: 'adopt', radius: 1, merit: card.merit, settled: true }, 1, targets);
  }

  private meet(id: string, now: number): void {
    if (this.met.has(id) || this.met.size >= GROUP_RIVALS) return;
    this.met.add(id);
    this.lookSoon(now);
  }

  private lookSoon(now: number): void {
    this.pauseMs = FIRST_PAUSE_MS;
    if (!this.look) this.wakeAt = Math.min(this.wakeAt, now + this.pause());
  }

  private pause(): number {
    return this.pauseMs * (0.5 + this.self.random() / 2);
  }
}
