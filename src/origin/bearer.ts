import { LRUCache } from 'lru-cache';
import * as v from 'valibot';
import { collect } from '../base/body.ts';
import { fieldOf, parseHttpUrl } from '../http/index.ts';
import { ORIGIN_MAX_TOKEN_BYTES, ORIGIN_TABLE_ENTRIES } from './limits.ts';
import type { OriginResponse } from './types.ts';

/** The registry token specification's lifetime for a token that states none. */
const DEFAULT_LIFETIME_SECONDS = 60;
const headerSafe = v.optional(v.pipe(v.string(), v.regex(/^[\x21-\x7e]*$/)));
const grantSchema = v.object({
  token: headerSafe,
  access_token: headerSafe,
  expires_in: v.fallback(
    v.pipe(v.number(), v.minValue(1), v.maxValue(86_400)),
    DEFAULT_LIFETIME_SECONDS,
  ),
});

/** Where a `WWW-Authenticate: Bearer` challenge says to get a token. */
export function tokenUrlOf(challenge: string, challenger: URL): URL | undefined {
  const parameters = /(?:^|,)\s*Bearer\s(.*)$/i.exec(challenge)?.[1] ?? '';
  const parameter = (name: string): string | undefined => {
    const found = new RegExp(`(?:^|[\\s,])${name}=(?:"([^"]*)"|([^\\s,]+))`, 'i').exec(parameters);
    return found?.[1] ?? found?.[2];
  };
  const realm = parameter('realm');
  const url = realm ? parseHttpUrl(realm, challenger) : undefined;
  const service = parameter('service');
  if (service) url?.searchParams.set('service', service);
  for (const scope of parameter('scope')?.split(' ') ?? [])
    url?.searchParams.append('scope', scope);
  return url;
}

/** A registry's scope is a repository: the path up to its blobs, manifests or tags. */
function scopeOf(url: URL): string {
  return url.origin + url.pathname.replace(/\/(blobs|manifests|tags|referrers)\/[^/]*$/, '');
}

/** Registry tokens, one for each scope. Values are whole Authorization headers. */
export class BearerTokens {
  private readonly held = new LRUCache<string, string>({ max: ORIGIN_TABLE_ENTRIES });
  private readonly pending = new Map<string, Promise<string | undefined>>();

  heldFor(url: URL): string | undefined {
    return this.held.get(scopeOf(url));
  }

  /** A token other than the `refused` one, or undefined if the registry gives none. */
  async renew(
    url: URL,
    refusal: OriginResponse,
    refused: string | undefined,
    get: (url: URL) => Promise<OriginResponse>,
  ): Promise<string | undefined> {
    const scope = scopeOf(url);
    const current = this.held.get(scope);
    if (current !== undefined && current !== refused) return current;
    const tokenUrl = tokenUrlOf(fieldOf(refusal.headers, 'www-authenticate') ?? '', url);
    if (!tokenUrl) return undefined;
    let renewal = this.pending.get(scope);
    if (!renewal) {
      this.held.delete(scope);
      renewal = get(tokenUrl)
        .then((response) => this.accept(scope, response))
        .finally(() => this.pending.delete(scope));
      this.pending.set(scope, renewal);
    }
    return renewal;
  }

  private async accept(scope: string, response: OriginResponse): Promise<string | undefined> {
    const grant = await collect(response.body, ORIGIN_MAX_TOKEN_BYTES)
      .then((bytes) => v.parse(grantSchema, JSON.parse(bytes.toString())))
      .catch(() => undefined);
    const token = grant?.token || grant?.access_token;
    if (response.status !== 200 || !grant || !token) return undefined;
    this.held.set(scope, `Bearer ${token}`, { ttl: Math.round(grant.expires_in * 1000) });
    return `Bearer ${token}`;
  }
}
