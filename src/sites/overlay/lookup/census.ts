import { TokenBucket } from '../../../base/async/token-bucket.ts';
import { positionOf, RING } from '../keys.ts';
import {
  CENSUS_FORGET_MS,
  CENSUS_NEWS_BURST,
  CENSUS_RENEW_MS,
  CENSUS_SAMPLE,
  HEARSAY_EVERY_MS,
} from '../limits.ts';
import type { Sample } from '../messages.ts';
import type { Host, SiteId } from '../types.ts';

/**
 * How many sites there are. Friends pass on the lowest ids that they have heard of: the more
 * sites, the lower those are. Every site comes to the same figure.
 */
export class Census {
  /** Grows whenever friends should be sent the sample. */
  revision = 0;
  private lowest: { id: SiteId; heardAt: number }[] = [];
  private renewAt = -Infinity;
  private hasNews = false;
  /** A friend that makes up ever lower ids must not keep every site talking. */
  private readonly news = new TokenBucket(1000 / HEARSAY_EVERY_MS, CENSUS_NEWS_BURST);

  constructor(private readonly host: Pick<Host, 'self' | 'now'>) {}

  get sites(): number {
    const last = this.lowest[CENSUS_SAMPLE - 1];
    if (!last) return this.lowest.length;
    return Math.max(
      CENSUS_SAMPLE,
      Math.round(((CENSUS_SAMPLE - 1) * RING) / (positionOf(last.id) + 1)),
    );
  }

  tick(): void {
    const now = this.host.now();
    if (now >= this.renewAt) {
      this.renewAt = now + CENSUS_RENEW_MS;
      this.merge([{ id: this.host.self, ageMs: 0 }]);
      this.hasNews = true;
    }
    if (!this.hasNews || !this.news.take(1, now)) return;
    this.hasNews = false;
    this.revision++;
  }

  sample(): Sample {
    const now = this.host.now();
    return this.lowest.map(({ id, heardAt }) => ({ id, ageMs: Math.ceil(now - heardAt) }));
  }

  merge(sample: Sample): void {
    const now = this.host.now();
    const before = this.lowest;
    const heard = new Map(before.map(({ id, heardAt }) => [id, heardAt]));
    for (const { id, ageMs } of sample) {
      heard.set(id, Math.max(now - ageMs, heard.get(id) ?? -Infinity));
    }
    this.lowest = [...heard]
      .map(([id, heardAt]) => ({ id, heardAt }))
      .filter(({ heardAt }) => now - heardAt < CENSUS_FORGET_MS)
      .sort((one, other) => (one.id < other.id ? -1 : 1))
      .slice(0, CENSUS_SAMPLE);
    this.hasNews ||= this.lowest.some(({ id }, index) => id !== before[index]?.id);
  }
}
