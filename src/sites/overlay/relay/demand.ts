import { DEMAND_HALF_LIFE_MS, DEMAND_ITEMS, HOT_MARGIN, HOT_REQUESTS } from '../limits.ts';
import { Tally } from '../tally.ts';
import type { Host } from '../types.ts';

/**
 * LCP's rule, which needs no messages: a site counts the requests for an item that reach it, served
 * or passed on. Above θ/2 + ε it keeps a copy, and below θ/2 − ε it discards it.
 */
export class Demand {
  private readonly requests = new Tally<string>(DEMAND_ITEMS, DEMAND_HALF_LIFE_MS);

  constructor(private readonly host: Pick<Host, 'now' | 'copies'>) {}

  count(digest: string): void {
    this.requests.add(digest, 1, this.host.now());
  }

  deservesCopy(digest: string): boolean {
    return this.requests.get(digest, this.host.now()) > HOT_REQUESTS / 2 + HOT_MARGIN;
  }

  /** Gives a copy that was made for the askers to come the time to meet them. */
  expect(digest: string): void {
    this.requests.add(digest, HOT_REQUESTS / 2 + HOT_MARGIN, this.host.now());
  }

  discardCold(): void {
    for (const digest of this.host.copies.digests()) {
      const isCold = this.requests.get(digest, this.host.now()) < HOT_REQUESTS / 2 - HOT_MARGIN;
      if (isCold) this.host.copies.discard(digest);
    }
  }
}
