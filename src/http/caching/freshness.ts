import { HEURISTIC_FRACTION, HEURISTIC_MAX_SECONDS } from '../limits.ts';
import { isMissing, isRedirect } from '../statuses.ts';
import type { HeaderMap, UrlPolicy } from '../types.ts';
import { responseDirectives } from './directives.ts';
import { fieldOf, parseHttpDate, parseSeconds, perHeaders, type Stored } from './fields.ts';

/** RFC 9110 §15.1, without 206: partial responses are never stored. */
const HEURISTIC_STATUSES = new Set([200, 203, 204, 300, 301, 308, 404, 405, 410, 414, 501]);

interface Freshness {
  /** The lifetime that the origin gave. Whatever it stated invalidly makes this 0. */
  explicit: number | undefined;
  /** Time spent in caches before this one. */
  upstreamAge: number;
}

/** RFC 9111 §5.1: the first member counts. Undefined if that is not a number of seconds. */
function ageFieldOf(headers: HeaderMap): number | undefined {
  const age = fieldOf(headers, 'age');
  return age === undefined ? 0 : parseSeconds(age.split(',')[0]?.trim());
}

function explicitLifetime(headers: HeaderMap): number | undefined {
  const { directives, targeted } = responseDirectives(headers);
  const maxAge = directives.get('s-maxage') ?? directives.get('max-age');
  if (maxAge !== undefined) return parseSeconds(maxAge) ?? 0;
  if (targeted || headers.expires === undefined) return undefined;
  const expires = parseHttpDate(fieldOf(headers, 'expires'));
  const date = parseHttpDate(fieldOf(headers, 'date'));
  return expires === undefined || date === undefined ? 0 : Math.max(0, expires - date);
}

const heuristicLifetime = perHeaders((headers): number => {
  const date = parseHttpDate(fieldOf(headers, 'date'));
  const modified = parseHttpDate(fieldOf(headers, 'last-modified'));
  const unchangedFor = date === undefined || modified === undefined ? 0 : date - modified;
  return Math.min(HEURISTIC_MAX_SECONDS, Math.max(0, unchangedFor * HEURISTIC_FRACTION));
});

export const freshnessOf = perHeaders((headers): Freshness => {
  const upstreamAge = ageFieldOf(headers);
  return {
    // A response of unknown age cannot be shown to be fresh.
    explicit: upstreamAge === undefined ? 0 : explicitLifetime(headers),
    upstreamAge: upstreamAge ?? 0,
  };
});

/**
 * What a source knows about a URL holds for its 200s. Its 404s and redirects are `remembered`: asked
 * again each time, and kept only so that a client can take the same steps during an outage.
 */
export function kindOf(stored: Stored, policy: UrlPolicy): UrlPolicy['kind'] | 'remembered' {
  const { status } = stored;
  if (status === 200) return policy.kind ?? (stored.viaSignedLink ? 'mutable' : undefined);
  if (!isMissing(status) && !isRedirect(status)) return undefined;
  if (policy.kind) return 'remembered';
  return policy.content && !freshnessOf(stored.headers).explicit ? 'remembered' : undefined;
}

export function allowsHeuristic({ status, headers }: Stored): boolean {
  return HEURISTIC_STATUSES.has(status) || responseDirectives(headers).directives.has('public');
}

/** RFC 9111 §4.2.3. `delaySeconds` is the time from sending the request to getting this head. */
export function initialAgeSeconds(
  headers: HeaderMap,
  delaySeconds: number,
  wallNowMs: number,
): number {
  const date = parseHttpDate(fieldOf(headers, 'date'));
  const apparentAge = date === undefined ? 0 : Math.floor(wallNowMs / 1000) - date;
  return Math.max(apparentAge, (ageFieldOf(headers) ?? 0) + delaySeconds);
}

/** RFC 9111 §4.2.1: the age at which a response goes stale. Infinity for an immutable one. */
export function lifetimeSeconds(stored: Stored, policy: UrlPolicy): number {
  const kind = kindOf(stored, policy);
  if (kind === 'immutable') return Number.POSITIVE_INFINITY;
  if (kind === 'remembered') return 0;
  const { explicit, upstreamAge } = freshnessOf(stored.headers);
  // A source's period runs from our own fetch, however long a CDN had held the response.
  if (kind === 'mutable') return policy.freshSeconds ? policy.freshSeconds + upstreamAge : 0;
  if (responseDirectives(stored.headers).directives.get('no-cache') === '') return 0;
  return explicit ?? (allowsHeuristic(stored) ? heuristicLifetime(stored.headers) : 0);
}
