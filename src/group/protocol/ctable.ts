import { TokenBucket } from '../../base/async/token-bucket.ts';
import {
  GROUP_LIST_BURST_BYTES,
  GROUP_LIST_BYTES_PER_SECOND,
  GROUP_OPEN_INVITATIONS,
} from '../limits.ts';
import type { Route } from './link.ts';
import type { Card } from './messages.ts';
import { AWAY_MS, INVITATION_MS } from './timing.ts';

export interface ActiveChild {
  route: Route;
  card: Card;
  distance: number;
  joinedAt: number;
  heardAt: number;
  deadAt: number;
  stock: number;
  /** The versions of the parent's lists that it holds. */
  holds: { members: number; parents: number };
  listBudget: TokenBucket;
}

/** MASH's CTABLE: a parent's active, unverified and dead children. */
export class ChildTable {
  readonly active = new Map<string, ActiveChild>();
  /** Invited and yet to answer, with when the invitation lapses. They hold no place. */
  private readonly unverified = new Map<string, number>();
  /** With when each fell silent, the oldest first. They are remembered, to be welcomed back. */
  private readonly dead = new Map<string, number>();

  constructor(private readonly capacity: number) {}

  get size(): number {
    return this.active.size + this.unverified.size + this.dead.size;
  }

  get room(): number {
    return Math.max(0, this.capacity - this.active.size);
  }

  isKin(id: string): boolean {
    return this.active.has(id) || this.dead.has(id);
  }

  mayJoin(id: string): boolean {
    return this.isKin(id) || this.unverified.has(id);
  }

  awayCount(now: number): number {
    let count = 0;
    for (const diedAt of this.dead.values()) if (now - diedAt < AWAY_MS) count++;
    return count;
  }

  /** Notes an invitation, if there is room or the newborn is nearer than the farthest child. */
  invite(id: string, distance: number, now: number): boolean {
    if (this.active.has(id)) return true;
    if (this.room === 0 && distance >= (this.farthestFirst()[0]?.distance ?? 0)) return false;
    if (this.dead.has(id)) return true;
    for (const [other, lapsesAt] of this.unverified) {
      if (now >= lapsesAt) this.unverified.delete(other);
    }
    if (!this.unverified.has(id) && this.unverified.size >= GROUP_OPEN_INVITATIONS) return false;
    this.unverified.set(id, now + INVITATION_MS);
    return true;
  }

  activate(route: Route, card: Card, distance: number, now: number): ActiveChild {
    this.remove(route.id);
    const child = {
      route,
      card,
      distance,
      joinedAt: now,
      heardAt: now,
      deadAt: now,
      stock: 0,
      holds: { members: 0, parents: 0 },
      listBudget: new TokenBucket(GROUP_LIST_BYTES_PER_SECOND, GROUP_LIST_BURST_BYTES),
    };
    this.active.set(route.id, child);
    return child;
  }

  /** Table reduction: the child that has to go, if there is one too many. */
  surplus(): ActiveChild | undefined {
    return this.active.size > this.capacity ? this.farthestFirst()[0] : undefined;
  }

  /** Among equals the newest comes first, since the group has placed the least on it. */
  farthestFirst(): ActiveChild[] {
    return [...this.active.values()].reverse().sort((a, b) => b.distance - a.distance);
  }

  bury(id: string, now: number): void {
    this.remove(id);
    this.dead.set(id, now);
    for (const oldest of this.dead.keys()) {
      if (this.dead.size > this.capacity) this.dead.delete(oldest);
    }
  }

  remove(id: string): void {
    this.active.delete(id);
    this.unverified.delete(id);
    this.dead.delete(id);
  }
}
