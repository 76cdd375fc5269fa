import { HttpError } from '../base/errors.ts';
import { fieldOf, type HeaderMap, isCredentialField, parseHttpUrl } from '../http/index.ts';
import type { Hop } from './connect/transport.ts';
import { ORIGIN_MAX_REDIRECTS } from './limits.ts';
import type { OriginResponse } from './types.ts';

const REDIRECTS = new Set([301, 302, 303, 307, 308]);

function withoutCredentials(headers: HeaderMap): HeaderMap {
  return Object.fromEntries(Object.entries(headers).filter(([name]) => !isCredentialField(name)));
}

function nextHop(hop: Hop, location: string): Hop {
  const url = parseHttpUrl(location, hop.url);
  if (!url)
    throw new HttpError(502, `${hop.url.host} redirected to something that is not an HTTP URL`);
  const isUpgrade = url.host === hop.url.host && url.protocol === 'https:';
  const keepsCredentials = url.origin === hop.url.origin || isUpgrade;
  return { ...hop, url, headers: keepsCredentials ? hop.headers : withoutCredentials(hop.headers) };
}

/** The final response. Each of `keptHeaders` comes from the earliest hop that sent it. */
export async function followRedirects(
  first: Hop,
  keptHeaders: readonly string[],
  send: (hop: Hop) => Promise<OriginResponse>,
): Promise<OriginResponse> {
  const kept: HeaderMap = {};
  let restricted = false;
  let hop = first;
  for (let count = 0; count <= ORIGIN_MAX_REDIRECTS; count++) {
    const response = await send(hop);
    restricted ||= response.restricted;
    const location = fieldOf(response.headers, 'location');
    if (!REDIRECTS.has(response.status) || location === undefined) {
      if (hop.url.host !== first.url.host) delete response.headers['set-cookie'];
      return { ...response, headers: { ...response.headers, ...kept }, restricted };
    }
    response.body.close();
    for (const name of keptHeaders) {
      const value = response.headers[name];
      if (value !== undefined) kept[name] ??= value;
    }
    hop = nextHop(hop, location);
  }
  throw new HttpError(502, `${first.url.host} redirected more than ${ORIGIN_MAX_REDIRECTS} times`);
}
