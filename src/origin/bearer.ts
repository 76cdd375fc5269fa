import { LRUCache } from 'lru-cache';
import * as v from 'valibot';
import { SingleFlight } from '../base/async/single-flight.ts';
import { collect } from '../base/bytes/body.ts';
import { sha256Hex } from '../base/bytes/sha256.ts';
import { HttpError } from '../base/errors.ts';
import { fieldOf, isAboutTheNetwork, isRateLimit, parseHttpUrl, saysHtml } from '../http/index.ts';
import { ORIGIN_MAX_TOKEN_BYTES, ORIGIN_TABLE_ENTRIES } from './limits.ts';
import { followRedirects } from './redirects.ts';
import type { OriginResponse } from './types.ts';
import { authorised, type Hop } from './wire/transport.ts';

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
const AFTER_REPOSITORY = /\/(blobs\/uploads|blobs|manifests|tags|referrers)\/[^/]*$/;

/** Who asks for a token. */
export interface Asker {
  /** A Basic login, which buys the token. Without one the token is anonymous. */
  login?: string;
  send(hop: Hop): Promise<OriginResponse>;
}

function keyOf({ url }: Hop, { login }: Asker, actions = 'pull'): string {
  const repository = url.origin + url.pathname.replace(AFTER_REPOSITORY, '');
  return `${repository} ${actions} ${login ? sha256Hex(login) : ''}`;
}

/** Registry tokens, one for each repository and login. Values are whole Authorization headers. */
export class BearerTokens {
  private readonly held = new LRUCache<string, string>({ max: ORIGIN_TABLE_ENTRIES });
  private readonly renewals = new SingleFlight<string | undefined>();

  /** For a request that can be sent twice. The challenge is the answer if no token is to be had. */
  async read(hop: Hop, asker: Asker): Promise<OriginResponse> {
    const key = keyOf(hop, asker);
    const held = this.held.get(key);
    const response = await asker.send(authorised(hop, held));
    const tokenUrl = challengeIn(response, hop);
    if (!tokenUrl) return response;
    if (this.held.get(key) === held) this.held.delete(key);
    const token = await this.obtain(key, tokenUrl, hop, asker).catch((error: unknown) => {
      response.body.close();
      throw error;
    });
    if (!token) return response;
    response.body.close();
    return asker.send(authorised(hop, token));
  }

  /** An upload cannot be sent twice, so the registry is asked for its challenge beforehand. */
  async write(hop: Hop, asker: Asker & { login: string }): Promise<OriginResponse> {
    const [, root, name] = /^(.*?\/v2\/)(.+)$/.exec(hop.url.pathname) ?? [];
    if (!root || !name) return asker.send(hop);
    const from = hop.url.searchParams.get('from');
    const actions = hop.method === 'DELETE' ? 'pull,push,delete' : 'pull,push';
    const key = keyOf(hop, asker, `${actions} ${from}`);
    if (!this.held.has(key)) {
      const ping = bareGet(new URL(root, hop.url), hop);
      const response = await asker.send(ping);
      response.body.close();
      const tokenUrl = challengeIn(response, ping);
      tokenUrl?.searchParams.set(
        'scope',
        `repository:${name.replace(AFTER_REPOSITORY, '')}:${actions}`,
      );
      if (from) tokenUrl?.searchParams.append('scope', `repository:${from}:pull`);
      if (tokenUrl) await this.obtain(key, tokenUrl, hop, asker);
      else this.held.set(key, asker.login, { ttl: DEFAULT_LIFETIME_SECONDS * 1000 });
    }
    return asker.send(authorised(hop, this.held.get(key)));
  }

  /** Undefined if the token service refuses. Rejects if it fails, which is an outage. */
  private async obtain(
    key: string,
    url: URL,
    challenged: Hop,
    { login, send }: Asker,
  ): Promise<string | undefined> {
    // A password that travels encrypted to the registry must do so to its token service too.
    const mayLogIn = url.protocol === 'https:' || challenged.url.protocol === 'http:';
    const asking = authorised(bareGet(url, challenged), mayLogIn ? login : undefined);
    const renew = async (): Promise<string | undefined> =>
      this.accept(key, url, await followRedirects(asking, {}, send));
    return this.held.get(key) ?? this.renewals.run(key, renew);
  }

  private async accept(
    key: string,
    url: URL,
    response: OriginResponse,
  ): Promise<string | undefined> {
    const { status } = response;
    const grant = await collect(response.body, ORIGIN_MAX_TOKEN_BYTES)
      .then((bytes) => v.parse(grantSchema, JSON.parse(bytes.toString())))
      .catch(() => undefined);
    const token = status === 200 && (grant?.token || grant?.access_token);
    const isFiltered = status !== 401 && saysHtml(response.headers);
    const isAway = status >= 500 || isAboutTheNetwork(status) || isRateLimit(response);
    if (!token && (status === 200 || isAway || isFiltered)) {
      const answer = status === 200 ? 'with something that is no token' : status;
      throw new HttpError(502, `the token service at ${url.host} answered ${answer}`);
    }
    if (!grant || !token) return undefined;
    // An upload that starts with a token about to expire could not be repeated.
    this.held.set(key, `Bearer ${token}`, { ttl: Math.round(grant.expires_in * 900) });
    return `Bearer ${token}`;
  }
}

function challengeIn({ status, headers }: OriginResponse, { url }: Hop): URL | undefined {
  return status === 401 ? tokenUrlOf(fieldOf(headers, 'www-authenticate') ?? '', url) : undefined;
}

function bareGet(url: URL, { headers }: Hop): Hop {
  return { method: 'GET', url, headers: { via: headers.via ?? '' } };
}
