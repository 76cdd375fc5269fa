import type { ISubscription } from 'mqtt-packet';
import { hasWildcard, matchesFilter } from '../mqtt/topics.ts';

export interface Subscription extends ISubscription {
  /** Goes with each message that matches. Home Assistant tells its subscriptions apart by it. */
  identifier?: number;
}

/** One client's subscriptions. An agent's many are plain topics, which one look-up finds. */
export class Subscriptions {
  private readonly plain = new Map<string, Subscription>();
  private readonly wild = new Map<string, Subscription>();

  get size(): number {
    return this.plain.size + this.wild.size;
  }

  has(filter: string): boolean {
    return this.tableOf(filter).has(filter);
  }

  add(subscription: Subscription): void {
    this.tableOf(subscription.topic).set(subscription.topic, subscription);
  }

  delete(filter: string): boolean {
    return this.tableOf(filter).delete(filter);
  }

  matching(topic: string): Subscription[] {
    const plain = this.plain.get(topic);
    const found = plain ? [plain] : [];
    for (const [filter, subscription] of this.wild) {
      if (matchesFilter(filter, topic)) found.push(subscription);
    }
    return found;
  }

  private tableOf(filter: string): Map<string, Subscription> {
    return hasWildcard(filter) ? this.wild : this.plain;
  }
}
