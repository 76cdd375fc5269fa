import { LRUCache } from 'lru-cache';

/** A table that forgets what was used least lately, and takes memory only as it fills. */
export function recentTable<Key extends string | number, Value extends object | number>(
  entries: number,
): LRUCache<Key, Value> {
  return new LRUCache<Key, Value>({ maxSize: entries, sizeCalculation: () => 1 });
}

/** Sums in which old amounts fade. */
export class Tally<Key extends string | number> {
  private readonly sums: LRUCache<Key, { sum: number; at: number }>;

  constructor(
    entries: number,
    private readonly halfLifeMs: number,
  ) {
    this.sums = recentTable(entries);
  }

  add(key: Key, amount: number, now: number): number {
    const sum = this.get(key, now) + amount;
    this.sums.set(key, { sum, at: now });
    return sum;
  }

  get(key: Key, now: number): number {
    const held = this.sums.peek(key);
    return held ? held.sum * 2 ** ((held.at - now) / this.halfLifeMs) : 0;
  }

  /** The steady flow that would give the sum. */
  perSecond(key: Key, now: number): number {
    return (this.get(key, now) * Math.LN2 * 1000) / this.halfLifeMs;
  }
}

/** The item that `measure` gives the least for; the first of equals. */
export function least<Item>(
  items: Iterable<Item>,
  measure: (item: Item) => number,
): Item | undefined {
  let best: Item | undefined;
  let lowest = Infinity;
  for (const item of items) {
    const value = measure(item);
    if (value < lowest) [best, lowest] = [item, value];
  }
  return best;
}
