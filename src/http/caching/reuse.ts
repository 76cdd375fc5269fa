import type { CacheRequest, UrlPolicy } from '../types.ts';
import { type Directives, requestDirectives, responseDirectives } from './directives.ts';
import { parseSeconds, type Stored } from './fields.ts';
import { freshnessOf, kindOf, lifetimeSeconds } from './freshness.ts';

/** RFC 9111 §4.2.4. */
function forbidsStale(given: Directives): boolean {
  return (
    given.get('no-cache') === '' ||
    given.has('must-revalidate') ||
    given.has('proxy-revalidate') ||
    given.has('s-maxage')
  );
}

/** RFC 9111 §5.2.1: whether the client's own limits rule out a response of this age. */
function clientRefuses(asked: Directives, ageSeconds: number, lifetime: number): boolean {
  if (asked.size === 0) return false;
  if (asked.has('no-cache')) return true;
  const maxAge = parseSeconds(asked.get('max-age'));
  if (maxAge !== undefined && ageSeconds >= maxAge) return true;
  const minFresh = parseSeconds(asked.get('min-fresh'));
  return minFresh !== undefined && lifetime - ageSeconds < minFresh;
}

/** RFC 9111 §4.2 and RFC 5861 §3. `fresh` includes a stale response that `max-stale` accepts. */
export function reuse(
  request: CacheRequest,
  stored: Stored,
  ageSeconds: number,
): 'fresh' | 'stale-while-revalidate' | 'validate' {
  const kind = kindOf(stored, request.policy);
  if (kind === 'immutable') return 'fresh';
  const lifetime = lifetimeSeconds(stored, request.policy);
  const asked = requestDirectives(request.headers);
  if (kind === 'remembered') return asked.has('only-if-cached') ? 'fresh' : 'validate';
  if (clientRefuses(asked, ageSeconds, lifetime)) return 'validate';
  if (ageSeconds < lifetime) return 'fresh';

  const given = responseDirectives(stored.headers).directives;
  if (kind === 'mutable' || forbidsStale(given)) return 'validate';
  const staleFor = ageSeconds - lifetime;
  const maxStale = asked.get('max-stale');
  if (maxStale === '' || staleFor <= (parseSeconds(maxStale) ?? -1)) return 'fresh';
  if (maxStale !== undefined || asked.has('max-age')) return 'validate';
  const grace = parseSeconds(given.get('stale-while-revalidate')) ?? 0;
  return staleFor < grace ? 'stale-while-revalidate' : 'validate';
}

/** Whether a request that waited for this very fetch may use it without validating again. */
export function mayShareFetch(stored: Stored, policy: UrlPolicy): boolean {
  if (kindOf(stored, policy)) return true;
  if (responseDirectives(stored.headers).directives.get('no-cache') === '') return false;
  // Where the origin gave no lifetime, the length of one fetch is a fair heuristic.
  return freshnessOf(stored.headers).explicit !== 0;
}

/** RFC 9111 §4.2.4 and RFC 5861 §4: whether a stored response may stand in for a failure. */
export function mayServeStale(
  request: CacheRequest,
  stored: Stored,
  ageSeconds: number,
  failure: 'unreachable' | 'server-error',
): boolean {
  if (kindOf(stored, request.policy)) return true;
  const given = responseDirectives(stored.headers).directives;
  const asked = requestDirectives(request.headers);
  const lifetime = lifetimeSeconds(stored, request.policy);
  const staleFor = ageSeconds - lifetime;
  if (staleFor >= 0 && forbidsStale(given)) return false;
  const clientGrace = parseSeconds(asked.get('stale-if-error'));
  if (clientGrace !== undefined) return staleFor <= clientGrace;
  if (asked.has('no-cache')) return false;
  const originGrace = parseSeconds(given.get('stale-if-error'));
  if (originGrace !== undefined) return staleFor <= originGrace;
  return failure === 'unreachable' && !clientRefuses(asked, ageSeconds, lifetime);
}

/** RFC 9111 §5.2.1.7: the client wants a 504 rather than a request to the origin. */
export function onlyIfCached(request: CacheRequest): boolean {
  return requestDirectives(request.headers).has('only-if-cached');
}
