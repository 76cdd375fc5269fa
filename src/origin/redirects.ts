import { bodyOf } from '../base/bytes/body.ts';
import { HttpError } from '../base/errors.ts';
import {
  fieldOf,
  type HeaderMap,
  isRedirect,
  parseHttpUrl,
  withoutCredentials,
} from '../http/index.ts';
import { ORIGIN_MAX_REDIRECTS } from './limits.ts';
import type { OriginResponse } from './types.ts';
import type { Hop } from './wire/transport.ts';

/** A redirect led where this agent may not go, as a portal's to its private address does. */
export class RefusedRedirectError extends HttpError {}

interface Following {
  /** Each comes from the earliest hop that sent it. */
  keptHeaders?: readonly string[];
  /** Any other first redirect is the answer. */
  onlyTo?(target: URL): boolean;
}

export function nextHop(hop: Hop, location: string): Hop {
  const url = parseHttpUrl(location, hop.url);
  if (!url)
    throw new HttpError(502, `${hop.url.host} redirected to something that is not an HTTP URL`);
  const isUpgrade = url.host === hop.url.host && url.protocol === 'https:';
  const keepsCredentials = url.origin === hop.url.origin || isUpgrade;
  return { ...hop, url, headers: keepsCredentials ? hop.headers : withoutCredentials(hop.headers) };
}

/** The final response. */
export async function followRedirects(
  first: Hop,
  { keptHeaders = [], onlyTo }: Following,
  send: (hop: Hop) => Promise<OriginResponse>,
): Promise<OriginResponse> {
  const kept: HeaderMap = {};
  const opening = await send(first);
  if (locationOf(opening) === undefined) return opening;
  const target = parseHttpUrl(locationOf(opening) ?? '', first.url);
  // Only the client can bring back a cookie that the next step may want.
  const needsClient = opening.headers['set-cookie'] && target?.host === first.url.host;
  if (onlyTo && (needsClient || !(target && onlyTo(target)))) return opening;
  let { restricted } = opening;
  let response = opening;
  let hop = first;
  for (let count = 0, location = locationOf(response); location !== undefined; count++) {
    response.body.close();
    if (count === ORIGIN_MAX_REDIRECTS) {
      throw new HttpError(502, `${first.url.host} redirected more than ${count} times`);
    }
    for (const name of keptHeaders) {
      const value = response.headers[name];
      if (value !== undefined) kept[name] ??= value;
    }
    hop = nextHop(hop, location);
    try {
      response = await send(hop);
    } catch (error) {
      if (!(error instanceof HttpError) || error.status !== 403) throw error;
      // The client may be able to go where this agent may not.
      if (onlyTo) return { ...opening, length: 0, body: bodyOf(Buffer.alloc(0)) };
      throw new RefusedRedirectError(403, error.message);
    }
    restricted ||= response.restricted;
    location = locationOf(response);
  }
  if (hop.url.host !== first.url.host) delete response.headers['set-cookie'];
  const redirected = { url: hop.url.href, firstHeaders: opening.headers };
  return { ...response, headers: { ...response.headers, ...kept }, restricted, redirected };
}

function locationOf({ status, headers }: OriginResponse): string | undefined {
  return isRedirect(status) ? fieldOf(headers, 'location') : undefined;
}
