import { setMaxListeners } from 'node:events';
import type { Socket } from 'node:net';
import { setTimeout as pause } from 'node:timers/promises';
import { LRUCache } from 'lru-cache';
import { HttpError } from '../base/errors.ts';
import type { Stoppable } from '../base/stoppable.ts';
import type { Context } from '../context.ts';
import { endpointOf, fieldOf, type HeaderMap, parseHttpUrl, viaEntry } from '../http/index.ts';
import { backOffMs } from './back-off.ts';
import { BearerTokens } from './bearer.ts';
import { Dialer } from './connect/dialer.ts';
import { Guard } from './connect/guard.ts';
import { createProxyChooser } from './connect/proxy-settings.ts';
import { type Lookup, Resolver } from './connect/resolver.ts';
import { Router } from './connect/router.ts';
import { type Hop, isRepeatable, Transport } from './connect/transport.ts';
import { UnreachableError } from './failures.ts';
import {
  ORIGIN_CONNECT_TIMEOUT_MS,
  ORIGIN_DOWN_AFTER_REFUSAL_MS,
  ORIGIN_DOWN_AFTER_SILENCE_MS,
  ORIGIN_MAX_BACKOFF_MS,
  ORIGIN_TABLE_ENTRIES,
} from './limits.ts';
import { followRedirects } from './redirects.ts';
import type { Origin, OriginRequest, OriginResponse } from './types.ts';
import { isUnder, readUpstreams, type Upstream } from './upstreams.ts';

/** What the client takes from the machine. */
interface Surroundings {
  environment?: Record<string, string | undefined>;
  lookup?: Lookup;
}

/** Throws a UserError if a setting under `origins` is wrong. */
export function createOrigin(
  context: Context,
  surroundings: Surroundings = {},
): Origin & Stoppable {
  return new OriginClient(context, surroundings);
}

function authorised(hop: Hop, authorization: string | undefined): Hop {
  return authorization ? { ...hop, headers: { ...hop.headers, authorization } } : hop;
}

/** Each layer calls the next: redirects, tokens, back-off, then one guarded request. */
class OriginClient implements Origin, Stoppable {
  readonly totals: Origin['totals'];
  private readonly via: string;
  /** Those with a user and password, the longest URL first. */
  private readonly logins: Upstream[];
  private readonly guard: Guard;
  private readonly router: Router;
  private readonly dialer: Dialer;
  private readonly transport: Transport;
  private readonly anonymousTokens = new BearerTokens();
  /** Bought with an upstream's password, so kept apart. */
  private readonly loginTokens = new BearerTokens();
  /** Remembered because every hit on an upstream's item asks. */
  private readonly configured = new LRUCache<string, boolean>({ max: ORIGIN_TABLE_ENTRIES });
  /** Both by a URL's origin. An entry expires when its trouble should be over. */
  private readonly down = new LRUCache<string, true>({ max: ORIGIN_TABLE_ENTRIES });
  private readonly throttled = new LRUCache<string, true>({ max: ORIGIN_TABLE_ENTRIES });
  private readonly stopping = new AbortController();

  constructor({ config, identity }: Context, { environment = process.env, lookup }: Surroundings) {
    const { allow, timeout, ca_file } = config.origins;
    const connectTimeoutMs = Math.min(timeout, ORIGIN_CONNECT_TIMEOUT_MS);
    const upstreams = [...readUpstreams(config.upstreams).values()];
    const chooseProxy = createProxyChooser(config, environment);
    this.via = viaEntry(identity.id);
    this.logins = upstreams
      .filter(({ authorization }) => authorization)
      .sort((a, b) => b.base.length - a.base.length);
    this.guard = new Guard(allow, upstreams);
    this.router = new Router(this.guard, new Resolver(lookup), chooseProxy, connectTimeoutMs);
    this.dialer = new Dialer(connectTimeoutMs, ca_file);
    this.transport = new Transport(this.dialer, timeout);
    this.totals = this.transport.totals;
    setMaxListeners(0, this.stopping.signal);
  }

  async fetch(request: OriginRequest): Promise<OriginResponse> {
    const { method, body, signal, policy, publicOnly = false } = request;
    const url = parseHttpUrl(request.url);
    if (!url) throw new HttpError(400, 'only http:// and https:// URLs can be fetched');
    const first: Hop = { method, url, headers: this.withVia(request.headers), body, signal };
    if (!isRepeatable(first)) return this.sendOnce(first, publicOnly);
    const send = (hop: Hop): Promise<OriginResponse> =>
      policy.anonymousBearer && hop.url.origin === url.origin && !hop.headers.authorization
        ? this.sendWithToken(hop, publicOnly)
        : this.sendPatiently(hop, publicOnly);
    if (!policy.followRedirects) return send(first);
    return followRedirects(first, policy.firstHopHeaders ?? [], send);
  }

  async connect(host: string, port: number): Promise<Socket> {
    return this.dialer.tunnel(await this.router.findPath({ host, port }, true, false));
  }

  isConfigured(url: string): boolean {
    const pathStart = url.indexOf('/', 'https://'.length);
    const site = pathStart < 0 ? url : url.slice(0, pathStart);
    let isConfigured = this.configured.get(site);
    if (isConfigured === undefined) {
      const parsed = parseHttpUrl(site);
      isConfigured = parsed !== undefined && this.guard.mayBeConfigured(endpointOf(parsed));
      this.configured.set(site, isConfigured);
    }
    return isConfigured;
  }

  isDown(url: string): boolean {
    return this.down.size > 0 && this.down.has(parseHttpUrl(url)?.origin ?? '');
  }

  async stop(): Promise<void> {
    this.stopping.abort();
    this.dialer.stop();
  }

  private withVia(headers: HeaderMap): HeaderMap {
    const via = fieldOf(headers, 'via');
    if (via?.includes(this.via)) return headers;
    return { ...headers, via: via ? `${via}, ${this.via}` : this.via };
  }

  /** Only for reading: a client that wants to change something brings its own credentials. */
  private loginFor(hop: Hop, publicOnly: boolean): string | undefined {
    if (publicOnly || hop.headers.authorization || !isRepeatable(hop)) return undefined;
    return this.logins.find((upstream) => isUnder(upstream, hop.url))?.authorization;
  }

  private async sendWithToken(hop: Hop, publicOnly: boolean): Promise<OriginResponse> {
    const login = this.loginFor(hop, publicOnly);
    const tokens = login ? this.loginTokens : this.anonymousTokens;
    const sendWith = async (token: string | undefined): Promise<OriginResponse> => {
      const response = await this.sendPatiently(authorised(hop, token), publicOnly);
      return login ? { ...response, restricted: true } : response;
    };
    const getToken = (url: URL): Promise<OriginResponse> => {
      const mayLogIn = url.protocol === 'https:' || url.origin === hop.url.origin;
      const asking = authorised(
        { method: 'GET', url, headers: { via: this.via } },
        mayLogIn ? login : undefined,
      );
      return followRedirects(asking, [], (next) => this.sendPatiently(next, publicOnly));
    };

    const held = tokens.heldFor(hop.url);
    const response = await sendWith(held);
    if (response.status !== 401) return response;
    const token = await tokens.renew(hop.url, response, held, getToken).catch((error: unknown) => {
      response.body.close();
      throw error;
    });
    if (!token) return response;
    response.body.close();
    return sendWith(token);
  }

  /** After a 429, every request to that host waits, not only the one that got it. */
  private async sendPatiently(hop: Hop, publicOnly: boolean): Promise<OriginResponse> {
    let waitedMs = 0;
    for (let tries = 0; ; tries++) {
      const waitMs = this.throttled.getRemainingTTL(hop.url.origin);
      if (waitMs > 0) {
        waitedMs += waitMs;
        await pause(waitMs, undefined, { signal: this.stopping.signal }).catch(() => undefined);
      }
      const response = await this.sendOnce(hop, publicOnly);
      if (response.status !== 429) return response;
      const ttl = backOffMs(response.headers, tries);
      if (waitedMs + ttl > ORIGIN_MAX_BACKOFF_MS) return response;
      response.body.close();
      this.throttled.set(hop.url.origin, true, { ttl });
    }
  }

  private async sendOnce(hop: Hop, publicOnly: boolean): Promise<OriginResponse> {
    const { url } = hop;
    const authorization = this.loginFor(hop, publicOnly);
    try {
      const path = await this.router.findPath(
        endpointOf(url),
        url.protocol === 'https:',
        publicOnly,
      );
      const response = await this.transport.send(authorised(hop, authorization), path);
      this.down.delete(url.origin);
      // What this agent's password opened is no more public than what its allow list did.
      return authorization ? { ...response, restricted: true } : response;
    } catch (error) {
      if (error instanceof UnreachableError) {
        const ttl =
          error.status === 504 ? ORIGIN_DOWN_AFTER_SILENCE_MS : ORIGIN_DOWN_AFTER_REFUSAL_MS;
        this.down.set(url.origin, true, { ttl });
      }
      throw error;
    }
  }
}
