import { rankWinners } from '../../placement/index.ts';
import { diskBytesOf } from '../../store/index.ts';
import { type Coding, type Stripe, shardCount, shardHash, shardLength } from '../coding/stripes.ts';
import { type Holder, pairDomains, type ShardLocations } from './census.ts';

export interface Move {
  index: number;
  holder: Holder;
}

/**
 * Where shards should go. As in evilTwin, domains are divided among as many rings as a stripe has
 * shards, and ring i holds shard i. They are dealt out in turn, because hashing a few domains
 * would leave rings empty. Inside a ring, rendezvous hashing picks the agent.
 */
export class Rings {
  private readonly ringOf = new Map<string, number>();
  private readonly room: Map<Holder, number>;

  constructor(
    private readonly coding: Coding,
    private readonly holders: readonly Holder[],
  ) {
    this.room = new Map(holders.map((holder) => [holder, holder.freeBytes]));
    const domains = [...new Set(holders.map(({ domain }) => domain))].sort();
    for (const [at, domain] of domains.entries()) this.ringOf.set(domain, at % shardCount(coding));
  }

  /** Gives it nothing more, as after it failed to take a shard. */
  exclude(holder: Holder): void {
    this.room.set(holder, 0);
  }

  /** The moves that give every shard a domain of its own, as far as there are domains with room. */
  toSurvive(stripe: Stripe, shards: ShardLocations): Move[] {
    const paired = pairDomains(shards);
    const ranked = this.rank(stripe);
    const moves: Move[] = [];
    // A ring that has lost its domains borrows one, but only after the others are served.
    for (const isBorrowing of [false, true]) {
      for (const index of shards.keys()) {
        if ([...paired.values()].includes(index)) continue;
        const holder = ranked.find(
          ({ domain }) => !paired.has(domain) && (isBorrowing || this.ringOf.get(domain) === index),
        );
        if (!holder) continue;
        paired.set(holder.domain, index);
        moves.push(this.assign(stripe, index, holder));
      }
    }
    return moves;
  }

  /** The moves after which a group can read the stripe by itself. */
  toMirror(stripe: Stripe, shards: ShardLocations, group: number): Move[] {
    const absent = [...shards.keys()].filter(
      (index) => !shards[index]?.some((holder) => holder.group === group),
    );
    const lacking = this.coding.dataShards - (shards.length - absent.length);
    return absent.slice(0, Math.max(0, lacking)).flatMap((index, turn) => {
      const members = this.rank(stripe).filter((holder) => holder.group === group);
      const holder = members[turn % members.length];
      return holder ? this.assign(stripe, index, holder) : [];
    });
  }

  private rank(stripe: Stripe): Holder[] {
    const needed = diskBytesOf(shardLength(this.coding, stripe));
    const withRoom = this.holders.filter((holder) => (this.room.get(holder) ?? 0) >= needed);
    return rankWinners(shardHash(stripe, 0), withRoom);
  }

  private assign(stripe: Stripe, index: number, holder: Holder): Move {
    const needed = diskBytesOf(shardLength(this.coding, stripe));
    this.room.set(holder, (this.room.get(holder) ?? 0) - needed);
    return { index, holder };
  }
}

/**
 * Copies that can go, as when a holder returns after it was replaced. A copy yields only to one in
 * its own group that ranks higher, so holders that decide at the same moment cannot all let go.
 */
export function surplusOf(stripe: Stripe, shards: ShardLocations): Move[] {
  const load = (holder: Holder): number => shards.filter((each) => each.includes(holder)).length;
  const lowestFirst = [...new Set(shards.flat())].sort(
    (a, b) => load(b) - load(a) || (a.id < b.id ? 1 : -1),
  );
  const surplus: Move[] = [];
  let remaining = shards;
  for (const [rank, holder] of lowestFirst.entries()) {
    for (const index of shards.keys()) {
      const copies = remaining[index] ?? [];
      const isCovered = copies.some(
        (other) => other.group === holder.group && lowestFirst.indexOf(other) > rank,
      );
      if (!isCovered || !copies.includes(holder)) continue;
      const without = remaining.map((holders, each) =>
        shardHash(stripe, each) === shardHash(stripe, index)
          ? holders.filter((other) => other !== holder)
          : holders,
      );
      if (pairDomains(without).size < shards.length) continue;
      remaining = without;
      surplus.push({ index, holder });
    }
  }
  return surplus;
}
