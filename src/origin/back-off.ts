import { fieldOf, type HeaderMap, parseHttpDate } from '../http/index.ts';
import { ORIGIN_BACKOFF_MS } from './limits.ts';

/** How long to leave a host alone after a 429: what it asks for, and longer after each try. */
export function backOffMs(headers: HeaderMap, triesSoFar: number): number {
  const retryAfter = fieldOf(headers, 'retry-after') ?? '';
  const askedSeconds = /^\d+$/.test(retryAfter)
    ? Number(retryAfter)
    : (parseHttpDate(retryAfter) ?? 0) - (parseHttpDate(fieldOf(headers, 'date')) ?? 0);
  return Math.max(askedSeconds * 1000, ORIGIN_BACKOFF_MS * 2 ** triesSoFar);
}
