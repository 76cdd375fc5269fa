import { STATUS_CODES } from 'node:http';
import { isMissing } from '../statuses.ts';
import type { CacheRequest, HeaderMap } from '../types.ts';
import { type Directives, requestDirectives, responseDirectives } from './directives.ts';
import { fieldOf, headersWithout, type Stored, tokensOf } from './fields.ts';
import { allowsHeuristic, freshnessOf, kindOf, lifetimeSeconds } from './freshness.ts';

/** These answer one client's headers or conduct. Stored, they would let it deny a URL to others. */
const PERSONAL_STATUSES = new Set([
  206, 304, 401, 407, 408, 411, 412, 413, 416, 417, 428, 429, 431,
]);
const PERSONAL_FIELDS = ['set-cookie', 'set-cookie2', 'authentication-info'];

/** RFC 9111 §3.5. */
function allowsAuthorized(given: Directives): boolean {
  return given.has('public') || given.has('s-maxage') || given.has('must-revalidate');
}

function whyForbidden(request: CacheRequest, { status, headers }: Stored): string | undefined {
  const given = responseDirectives(headers).directives;
  if (requestDirectives(request.headers).has('no-store')) return 'request-no-store';
  if (given.has('must-understand')) {
    if (!(status in STATUS_CODES)) return 'status';
  } else if (given.has('no-store')) return 'no-store';
  return given.has('private') ? 'private' : undefined;
}

function couldBeReused(request: CacheRequest, response: Stored): boolean {
  const { headers } = response;
  if (headers.etag !== undefined || headers['last-modified'] !== undefined) return true;
  const given = responseDirectives(headers).directives;
  if (given.has('stale-while-revalidate') || given.has('stale-if-error')) return true;
  return lifetimeSeconds(response, request.policy) > 0;
}

/** RFC 9111 §3. The reason is a token for Cache-Status; undefined means that it may be stored. */
export function whyNotStorable(request: CacheRequest, response: Stored): string | undefined {
  const { status, headers } = response;
  if (status < 200 || PERSONAL_STATUSES.has(status)) return 'status';
  if (request.policy.tentative && status !== 200) return 'status';
  if (tokensOf(fieldOf(headers, 'vary')).includes('*')) return 'vary-star';
  const kind = kindOf(response, request.policy);
  // Signed download URLs say `private` of the link. Bytes that match a digest are nobody's own.
  if (kind === 'immutable' && request.policy.digest) return undefined;
  const forbidden = whyForbidden(request, response);
  if (forbidden || kind) return forbidden;
  // A filter's refusal, say, must not take the place of a package.
  if (request.policy.kind || (request.policy.content && status >= 400 && !isMissing(status)))
    return 'status';

  const given = responseDirectives(headers).directives;
  if (request.headers.authorization !== undefined && !allowsAuthorized(given)) {
    return 'authorization';
  }
  if (freshnessOf(headers).explicit === undefined) {
    if (!allowsHeuristic(response)) return 'status';
    // A page that opens a session may be personal, and its origin has not said otherwise.
    if (headers['set-cookie'] !== undefined && !given.has('public')) return 'set-cookie';
  }
  return couldBeReused(request, response) ? undefined : 'no-freshness';
}

/** RFC 9111 §3.1: without what is meant for one client, or is named by `no-cache="..."`. */
export function storedHeaders(headers: HeaderMap, alsoWithout?: string): HeaderMap {
  const named = tokensOf(responseDirectives(headers).directives.get('no-cache'));
  return headersWithout(
    headers,
    (name) => name === alsoWithout || PERSONAL_FIELDS.includes(name) || named.includes(name),
  );
}
