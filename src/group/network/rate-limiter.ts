import { LRUCache } from 'lru-cache';
import { TokenBucket } from '../../base/async/token-bucket.ts';
import {
  GROUP_SENDERS,
  GROUP_SOURCE_DATAGRAMS_PER_SECOND,
  GROUP_STRANGER_DATAGRAMS_PER_SECOND,
} from '../limits.ts';
import { keyOf } from '../protocol/addresses.ts';
import type { Address } from '../protocol/messages.ts';

const BURST_SECONDS = 2;

const bucketOf = (rate: number): TokenBucket => new TokenBucket(rate, BURST_SECONDS * rate);

/** Unknown addresses share one rate; a known one has its own, which others cannot use up. */
export class RateLimiter {
  private readonly strangers = bucketOf(GROUP_STRANGER_DATAGRAMS_PER_SECOND);
  private readonly sources = new LRUCache<string, TokenBucket>({
    maxSize: GROUP_SENDERS,
    sizeCalculation: () => 1,
  });

  /** Runs `handle` if the rate allows. The source becomes known when that returns true. */
  admit(source: Address, now: number, handle: () => boolean): boolean {
    const key = keyOf(source);
    const own = this.sources.get(key);
    if (!(own ?? this.strangers).take(1, now)) return false;
    if (handle() && !own) this.sources.set(key, bucketOf(GROUP_SOURCE_DATAGRAMS_PER_SECOND));
    return true;
  }
}
