import { GROUP_MAX_CHILDREN } from '../../../config/index.ts';
import { GROUP_MAX_PARENTS } from '../../limits.ts';
import { addressOf, asSeenFromHere } from '../addresses.ts';
import type { Incoming, Route } from '../link.ts';
import type { ListedAgent, MessageOf } from '../messages.ts';
import {
  JOIN_RETRY_MS,
  JOIN_TIMEOUT_MS,
  PARENT_ALLOWANCE_MS,
  PARENT_SILENCE_MS,
  QUERY_MS,
  RETRY_MS,
} from '../timing.ts';
import { Replica } from '../versioned-list.ts';
import {
  fittest,
  type Home,
  type Lists,
  type RoleState,
  type Self,
  type Transition,
} from './role.ts';
import { Stray } from './stray.ts';

/** Answers its parent's queries, and orphans itself when they stop. */
export class Child implements RoleState {
  private readonly members = new Replica(GROUP_MAX_CHILDREN + 1);
  private readonly parents = new Replica(GROUP_MAX_PARENTS);
  private current: Lists | undefined;
  private stray: Stray | undefined;
  private askAt: number;
  private giveUpAt: number;

  constructor(
    private readonly self: Self,
    now: number,
    private parent: Route,
    private distance: number,
  ) {
    this.askAt = now;
    this.giveUpAt = now + JOIN_TIMEOUT_MS;
    if (distance > 1) this.stray = new Stray(self, now);
  }

  get wakeAt(): number {
    return Math.min(this.askAt, this.giveUpAt, this.stray?.wakeAt ?? Infinity);
  }

  lists(): Lists | undefined {
    return this.current;
  }

  excuse(stallMs: number): void {
    this.giveUpAt += stallMs;
  }

  refresh(now: number): void {
    this.askAt = now;
  }

  leave(): void {
    this.self.link.send(this.parent, { type: 'leave', moved: false });
  }

  tick(now: number): Transition | undefined {
    if (now >= this.giveUpAt) {
      return { to: 'newborn', home: this.homeUnder(undefined), reason: 'its parent fell silent' };
    }
    if (now >= this.askAt) {
      this.acknowledge(true);
      this.askAt = now + (this.current ? RETRY_MS : JOIN_RETRY_MS);
    }
    if (!this.stray || now < this.stray.wakeAt) return undefined;
    return this.moving(this.stray.tick(now, this.current));
  }

  receive(incoming: Incoming, now: number): Transition | undefined {
    const { from, fresh, message } = incoming;
    if (from.id !== this.parent.id || !fresh)
      return this.moving(this.stray?.receive(incoming, now));
    if (message.type === 'orphan') return this.orphaned(message);
    if (message.type === 'memb_query') this.answer(from, message, now);
    if (message.type === 'invite' && message.radius === 1) {
      this.distance = 1;
      this.stray = undefined;
    }
    return undefined;
  }

  private moving(move: Transition | undefined): Transition | undefined {
    if (move) this.self.link.send(this.parent, { type: 'leave', moved: true });
    return move;
  }

  private answer(from: Route, query: MessageOf<'memb_query'>, now: number): void {
    const hasMoved = from.host !== this.parent.host || from.port !== this.parent.port;
    this.parent = from;
    if (query.members) this.members.apply(query.members);
    if (query.parents) this.parents.apply(query.parents);
    const isNews = query.members || query.parents || query.brokerPort !== this.current?.brokerPort;
    if (this.members.entries && (isNews || hasMoved)) {
      this.current = {
        parentId: from.id,
        members: this.members.entries.map((entry) => this.reachable(entry)),
        otherParents: this.parents.entries?.map((entry) => this.reachable(entry)),
        brokerPort: query.brokerPort,
      };
    }
    this.askAt = now + (this.current ? QUERY_MS + RETRY_MS : JOIN_RETRY_MS);
    this.giveUpAt = now + PARENT_SILENCE_MS + Math.min(2 * query.stallMs, PARENT_ALLOWANCE_MS);
    this.acknowledge(false);
  }

  private reachable(entry: ListedAgent): ListedAgent {
    const { id, host, port } = this.parent;
    if (entry.id === id) return { ...entry, host, udp: port };
    const here = asSeenFromHere(entry.host, host);
    return here === entry.host ? entry : { ...entry, host: here };
  }

  private acknowledge(wantsReply: boolean): void {
    this.self.link.send(this.parent, {
      type: 'memb_ack',
      card: this.self.card,
      distance: this.distance,
      stallMs: this.self.stallMs,
      members: this.members.version,
      parents: this.parents.version,
      stock: this.self.stock(),
      wantsReply,
    });
  }

  private orphaned({ abdicated, next }: MessageOf<'orphan'>): Transition {
    if (abdicated) {
      const home = this.homeUnder(next?.id);
      const to = next?.id === this.self.id ? 'parent' : 'newborn';
      return { to, home, reason: 'its parent stepped down' };
    }
    const { id, host } = this.parent;
    const elsewhere = next && { ...next, host: asSeenFromHere(next.host, host) };
    const mate = next?.id === id ? this.parent : elsewhere;
    const home = mate && { leader: mate.id, mates: [mate], alive: [] };
    return { to: 'newborn', home, reason: 'its parent let it go' };
  }

  /** The group without its parent. Every member works out the same heir. */
  private homeUnder(heirId: string | undefined): Home | undefined {
    const members = this.current?.members ?? [];
    const alive = members.filter((member) => member.id !== this.parent.id);
    const leader = heirId ?? fittest(alive)?.id;
    if (leader === undefined) return undefined;
    const isNeeded = ({ id }: ListedAgent): number =>
      Number(id === leader || id === this.parent.id);
    const mates = members
      .filter((member) => member.id !== this.self.id)
      .sort((a, b) => isNeeded(b) - isNeeded(a))
      .map((member) => ({ id: member.id, ...addressOf(member) }));
    return { leader, mates, alive };
  }
}
