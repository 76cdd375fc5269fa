import { addressOf, likeliestNear } from '../addresses.ts';
import { type ActiveChild, ChildTable } from '../ctable.ts';
import type { Incoming, Route } from '../link.ts';
import type { Address, GroupStatus, MessageOf } from '../messages.ts';
import { CHILD_ALLOWANCE_MS, CHILD_SILENCE_MS, HOMESICK_MS, QUERY_MS } from '../timing.ts';
import { pageBytes, VersionedList } from '../versioned-list.ts';
import { type Home, quorumOf, type Self } from './role.ts';

/** A query and its acknowledgement, without list entries. */
const EXCHANGE_BYTES = 550;
const STRAYS_REFERRED = 2;

export function orphanMessage(
  abdicated: boolean,
  next?: Address & { id: string },
): MessageOf<'orphan'> {
  const toward = next && { next: { id: next.id, host: next.host, port: next.port } };
  return { type: 'orphan', abdicated, ...toward };
}

/** A parent's dealings with its children: invitations, queries, and orphaning. */
export class Family {
  readonly table: ChildTable;
  readonly ledger: VersionedList;

  constructor(
    private readonly self: Self,
    private readonly otherParents: VersionedList,
  ) {
    this.table = new ChildTable(self.maxChildren);
    this.ledger = new VersionedList(self.random);
    this.listSelf();
  }

  /** Listing the old members from the start keeps the winners steady while they rejoin. */
  inherit(home: Home, now: number): void {
    for (const mate of home.mates) {
      this.table.bury(mate.id, now);
      this.self.contacts.remember(mate);
    }
    for (const entry of home.alive) {
      if (entry.id === this.self.id || this.table.room === 0) continue;
      const { name, port, diskBytes, domain, merit } = entry;
      const route = { id: entry.id, ...addressOf(entry), stamp: 0 };
      const child = this.table.activate(route, { name, port, diskBytes, domain, merit }, 1, now);
      child.deadAt = now + HOMESICK_MS;
      this.list(child);
    }
  }

  listSelf(): void {
    // Each child fills in the address at which it hears its parent.
    this.ledger.put({ ...this.self.card, id: this.self.id, host: '', udp: 0 });
  }

  status(now: number): GroupStatus {
    let local = 1;
    for (const child of this.table.active.values()) if (child.distance === 1) local++;
    return {
      children: this.table.active.size,
      away: this.table.awayCount(now),
      capacity: this.self.maxChildren,
      rooted: local >= quorumOf(this.self),
    };
  }

  stock(): number {
    let sum = this.self.stock();
    for (const child of this.table.active.values()) sum ^= child.stock;
    return sum >>> 0;
  }

  receive({ from, fresh, message }: Incoming, now: number): void {
    if (message.type === 'adopt' && !this.invite(from, message.radius, now)) {
      if (message.radius === 1 && !message.settled) this.self.link.send(from, { type: 'full' });
    }
    if (message.type === 'strays') this.referToStrays(from);
    if (message.type === 'memb_ack') {
      if (fresh && this.table.mayJoin(from.id)) this.acknowledged(from, message, now);
      else if (!this.table.active.get(from.id)?.route.stamp) {
        // It knew this agent before a restart or a long sleep, and must join afresh.
        const isWelcome = this.table.room > 0 && this.table.isKin(from.id);
        const next = isWelcome ? { id: this.self.id, host: '', port: 0 } : undefined;
        this.self.link.send(from, orphanMessage(false, next));
      }
    }
    if (message.type === 'leave' && fresh && this.table.active.has(from.id)) {
      if (message.moved) this.release(from.id);
      else this.bury(from, now);
    }
  }

  invite(newborn: Route, radius: number, now: number): boolean {
    if (!this.table.invite(newborn.id, radius, now)) return false;
    const returning = this.table.isKin(newborn.id);
    this.self.link.send(newborn, { type: 'invite', radius, room: this.table.room, returning });
    return true;
  }

  /** Queries every child, or only those that missed a whole cycle. True if any has. */
  queryChildren(now: number, which: 'all' | 'overdue'): boolean {
    let isAnyOverdue = false;
    for (const child of this.table.active.values()) {
      if (now >= child.deadAt) this.bury(child.route, now);
    }
    for (const child of this.table.active.values()) {
      const isOverdue = now - child.heardAt > 1.5 * QUERY_MS;
      if (isOverdue || which === 'all') this.query(child, now, true);
      isAnyOverdue ||= isOverdue;
    }
    return isAnyOverdue;
  }

  sendNews(now: number): void {
    for (const child of this.table.active.values()) this.query(child, now, false);
  }

  orphan(child: ActiveChild, message = orphanMessage(false)): void {
    this.self.link.send(child.route, message);
    this.release(child.route.id);
  }

  release(id: string): void {
    this.table.remove(id);
    this.ledger.drop(id);
  }

  private referToStrays(asker: Route): void {
    const strays = [...this.table.active.values()]
      .filter(({ distance }) => distance > 1)
      .map(({ route: { host, port } }) => ({ host, port }));
    const others = likeliestNear(asker.host, strays).slice(0, STRAYS_REFERRED);
    if (others.length > 0) this.self.link.send(asker, { type: 'referral', parents: [], others });
  }

  private bury(route: Route, now: number): void {
    this.table.bury(route.id, now);
    this.ledger.drop(route.id);
    this.self.contacts.remember(route);
  }

  private acknowledged(from: Route, ack: MessageOf<'memb_ack'>, now: number): void {
    const { card, distance } = ack;
    const child = this.table.active.get(from.id) ?? this.table.activate(from, card, distance, now);
    Object.assign(child, { route: from, card, distance, stock: ack.stock, heardAt: now });
    child.deadAt = now + CHILD_SILENCE_MS + Math.min(2 * ack.stallMs, CHILD_ALLOWANCE_MS);
    child.holds = { members: ack.members, parents: ack.parents };
    const surplus = this.table.surplus();
    if (surplus) this.orphan(surplus);
    if (surplus === child) return;
    this.self.contacts.forget(from);
    this.list(child);
    this.query(child, now, ack.wantsReply);
  }

  private list({ route, card }: ActiveChild): void {
    this.ledger.put({ ...card, id: route.id, host: route.host, udp: route.port });
  }

  /** Unless it `isDue`, a query goes out only to carry news. */
  private query(child: ActiveChild, now: number, isDue: boolean): void {
    if (!child.route.stamp) return;
    const { stallMs, brokerPort, link } = this.self;
    const query: MessageOf<'memb_query'> = { type: 'memb_query', stallMs };
    if (brokerPort !== undefined) query.brokerPort = brokerPort;
    const members = this.ledger.pageAfter(child.holds.members);
    const page = members ?? this.otherParents.pageAfter(child.holds.parents);
    const bytes = page ? pageBytes(page) + (isDue ? 0 : EXCHANGE_BYTES) : 0;
    if (page && child.listBudget.take(bytes, now)) query[members ? 'members' : 'parents'] = page;
    else if (!isDue) return;
    link.send(child.route, query);
  }
}
