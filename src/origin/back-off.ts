import { STATUS_CODES } from 'node:http';
import { setTimeout as pause } from 'node:timers/promises';
import { LRUCache } from 'lru-cache';
import { bodyOf } from '../base/bytes/body.ts';
import { fieldOf, type HeaderMap, isRateLimit, parseHttpDate } from '../http/index.ts';
import {
  ORIGIN_BACKOFF_MS,
  ORIGIN_MAX_BACKOFF_MS,
  ORIGIN_MAX_PAUSE_MS,
  ORIGIN_TABLE_ENTRIES,
} from './limits.ts';
import type { OriginResponse } from './types.ts';
import type { Hop } from './wire/transport.ts';

/** How long to leave a host alone after a 429: what it asks for, and longer after each try. */
export function backOffMs(headers: HeaderMap, triesSoFar: number): number {
  // The Hugging Face hub sends only RateLimit, whose `t` is the time to the next allowance.
  const reset = /\br=0;\s*t=(\d+)/.exec(fieldOf(headers, 'ratelimit') ?? '')?.[1];
  const retryAfter = fieldOf(headers, 'retry-after') ?? reset ?? '';
  const askedSeconds = /^\d+$/.test(retryAfter)
    ? Number(retryAfter)
    : (parseHttpDate(retryAfter) ?? 0) - (parseHttpDate(fieldOf(headers, 'date')) ?? 0);
  return Math.max(askedSeconds * 1000, ORIGIN_BACKOFF_MS * 2 ** triesSoFar);
}

/** Services count a manifest's GET, their API and their files apart, and each login by itself. */
function allowanceOf({ method, url }: Hop, credential = ''): string {
  const isPull = method === 'GET' && url.pathname.includes('/manifests/');
  const kind = isPull ? 'pulls' : url.pathname.startsWith('/api/') ? 'api' : 'files';
  return `${url.origin} ${kind} ${credential}`;
}

/** The pauses that origins have asked for. Every request keeps to one, not only the one that got it. */
export class RateLimits {
  /** The status that began each pause. An entry expires with its pause. */
  private readonly pauses = new LRUCache<string, number>({ max: ORIGIN_TABLE_ENTRIES });

  constructor(private readonly stopping: AbortSignal) {}

  /** Waits out a short pause. During a long one, answers for the origin. */
  async send(
    hop: Hop,
    { credential, impatient }: { credential?: string; impatient?: boolean },
    sendOnce: () => Promise<OriginResponse>,
  ): Promise<OriginResponse> {
    const allowance = allowanceOf(hop, credential);
    let patienceMs = impatient ? 0 : ORIGIN_MAX_BACKOFF_MS;
    for (let tries = 0; ; tries++) {
      const waitMs = this.pauses.getRemainingTTL(allowance);
      if (waitMs > patienceMs) return paused(hop, this.pauses.get(allowance) ?? 429, waitMs);
      if (waitMs > 0) {
        patienceMs -= waitMs;
        await pause(waitMs, undefined, { signal: this.stopping }).catch(() => undefined);
      }
      const response = await sendOnce();
      if (!isRateLimit(response)) return response;
      const ttl = Math.min(backOffMs(response.headers, tries), ORIGIN_MAX_PAUSE_MS);
      const isRepeated = response.status === 429 && ttl <= patienceMs;
      if (isRepeated || backOffMs(response.headers, 0) > ORIGIN_BACKOFF_MS)
        this.pauses.set(allowance, response.status, { ttl });
      if (!isRepeated) return response;
      response.body.close();
    }
  }
}

function paused({ url }: Hop, status: number, waitMs: number): OriginResponse {
  const seconds = Math.ceil(waitMs / 1000);
  const text = Buffer.from(`mashcache: ${url.host} asked for a pause; ${seconds} s are left\n`);
  return {
    status,
    statusText: STATUS_CODES[status] ?? '',
    headers: { 'retry-after': `${seconds}`, 'content-type': 'text/plain; charset=utf-8' },
    length: text.length,
    restricted: false,
    body: bodyOf(text),
  };
}
