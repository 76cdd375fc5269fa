import type { Socket } from 'node:net';
import { LRUCache } from 'lru-cache';
import { Cancellation, stopController } from '../base/async/cancellation.ts';
import type { Stoppable } from '../base/async/stoppable.ts';
import { HttpError } from '../base/errors.ts';
import type { Context } from '../context.ts';
import {
  credentialOf,
  endpointOf,
  fieldOf,
  type HeaderMap,
  parseHttpUrl,
  viaEntry,
  withoutCredentials,
} from '../http/index.ts';
import { RateLimits } from './back-off.ts';
import { BearerTokens } from './bearer.ts';
import { Dialer } from './connect/dialer.ts';
import { Guard } from './connect/guard.ts';
import { createProxyChooser } from './connect/proxy-settings.ts';
import { type Lookup, Resolver } from './connect/resolver.ts';
import { Router } from './connect/router.ts';
import { silence, UnreachableError } from './failures.ts';
import {
  ORIGIN_CONNECT_TIMEOUT_MS,
  ORIGIN_DOWN_AFTER_REFUSAL_MS,
  ORIGIN_DOWN_AFTER_SILENCE_MS,
  ORIGIN_DOWN_PATIENCE_MS,
  ORIGIN_LINK_REUSE_MS,
  ORIGIN_PORTAL_MEMORY_MS,
  ORIGIN_TABLE_ENTRIES,
} from './limits.ts';
import { followRedirects, nextHop } from './redirects.ts';
import { RegistryLogins } from './registry-logins.ts';
import type { Origin, OriginRequest, OriginResponse, PortalSighting } from './types.ts';
import { isUnder, readUpstreams, type Upstream } from './upstreams.ts';
import { authorised, type Hop, isRepeatable, Transport } from './wire/transport.ts';

/** What the client takes from the machine. */
interface Surroundings {
  environment?: Record<string, string | undefined>;
  lookup?: Lookup;
  /** Another client's, to add to. */
  totals?: Origin['totals'];
  /** Answers for `cdn://` URLs. */
  fetchForCdn?: Origin['fetch'];
}

/** Throws a UserError if a setting under `origins` is wrong. */
export function createOrigin(
  context: Context,
  surroundings: Surroundings = {},
): Origin & Stoppable {
  return new OriginClient(context, surroundings);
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
  private readonly tokens = new BearerTokens();
  private readonly registryLogins = new RegistryLogins();
  /** Remembered because every hit on an upstream's item asks. */
  private readonly configured = new LRUCache<string, boolean>({ max: ORIGIN_TABLE_ENTRIES });
  /** By a URL's origin. An entry expires when its trouble should be over. */
  private readonly down = new LRUCache<string, true>({ max: ORIGIN_TABLE_ENTRIES });
  /** Where each URL last redirected to, by credential and URL. */
  private readonly links = new LRUCache<string, string>({
    max: ORIGIN_TABLE_ENTRIES,
    ttl: ORIGIN_LINK_REUSE_MS,
  });
  /** The host that sent a portal's page, by the host that was asked. */
  private readonly pages = new LRUCache<string, string>({
    max: ORIGIN_TABLE_ENTRIES,
    ttl: ORIGIN_PORTAL_MEMORY_MS,
  });
  private detour: Origin['fetch'] | undefined;
  private readonly stopping = stopController();
  private readonly rateLimits = new RateLimits(this.stopping.signal);

  constructor(
    { config, identity }: Context,
    private readonly surroundings: Surroundings,
  ) {
    const { environment = process.env, lookup, totals } = surroundings;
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
    this.transport = new Transport(this.dialer, timeout, totals);
    this.totals = this.transport.totals;
  }

  async fetch(request: OriginRequest): Promise<OriginResponse> {
    const { method, body, signal, policy } = request;
    if (this.detour && request.fromAnyone && method === 'GET') return this.detour(request);
    const { fetchForCdn } = this.surroundings;
    if (fetchForCdn && policy.cdn) return fetchForCdn(request);
    const { link } = policy;
    const url = parseHttpUrl(link?.url ?? request.url);
    if (!url) throw new HttpError(400, 'only http:// and https:// URLs can be fetched');
    const headers = link
      ? { ...withoutCredentials(request.headers), ...link.headers }
      : request.headers;
    const first: Hop = { method, url, headers: this.withVia(headers), body, signal };
    // A source's file may be slow to build, and is worth the whole wait.
    const isPatient = policy.kind !== undefined || request.resumes;
    if (isPatient || !this.isDown(url.href)) return this.send(first, request);
    return this.unlessStillDown(first, (hop) => this.send(hop, request));
  }

  detourBy(detour: Origin['fetch']): void {
    this.detour = detour;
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

  noteSilence(url: string): void {
    if (!this.isDown(url))
      this.down.set(new URL(url).origin, true, { ttl: ORIGIN_DOWN_AFTER_SILENCE_MS });
  }

  noteLogin(authorization: string): void {
    this.registryLogins.noteLogin(authorization);
  }

  notePortal(url: string, { redirected }: OriginResponse): void {
    this.pages.set(new URL(url).host, new URL(redirected?.url ?? url).host);
  }

  portals(): PortalSighting[] {
    return [...this.pages].map(([asked, answered]) => ({
      asked,
      answered: answered === asked ? undefined : answered,
      secondsAgo: Math.round((ORIGIN_PORTAL_MEMORY_MS - this.pages.getRemainingTTL(asked)) / 1000),
    }));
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

  /** The request is tried all the same, since nothing else would show that the host is back. */
  private async unlessStillDown(
    hop: Hop,
    send: (hop: Hop) => Promise<OriginResponse>,
  ): Promise<OriginResponse> {
    const givingUp = new Cancellation();
    const timer = setTimeout(() => {
      // Not an UnreachableError, or a host that is merely slow would stay down for good.
      const { message } = silence(hop.url.host, ORIGIN_DOWN_PATIENCE_MS);
      if (this.isDown(hop.url.href)) givingUp.cancel(new HttpError(504, message));
    }, ORIGIN_DOWN_PATIENCE_MS);
    const passOn = (): void => givingUp.cancel(hop.signal?.reason);
    hop.signal?.throwIfAborted();
    hop.signal?.addEventListener('abort', passOn);
    try {
      const onUpload = (): void => void timer.refresh();
      return await send({ ...hop, signal: givingUp.signal, onUpload });
    } finally {
      clearTimeout(timer);
      hop.signal?.removeEventListener('abort', passOn);
    }
  }

  private async send(first: Hop, request: OriginRequest): Promise<OriginResponse> {
    const { policy, publicOnly = false, impatient } = request;
    const credential = credentialOf(first.headers);
    // An impatient request is never sent twice, so it may have a body.
    const sendPlainly = (hop: Hop): Promise<OriginResponse> =>
      isRepeatable(hop) || impatient
        ? this.rateLimits.send(hop, { credential, impatient }, () => this.sendOnce(hop, publicOnly))
        : this.sendOnce(hop, publicOnly);
    const sendHop = (hop: Hop): Promise<OriginResponse> =>
      policy.anonymousBearer ? this.sendToRegistry(hop, publicOnly, sendPlainly) : sendPlainly(hop);
    const follows = policy.followRedirects || request.followsOnlyTo;
    if (!follows || !isRepeatable(first)) return sendHop(first);

    const linkKey = `${credential} ${publicOnly} ${request.url}`;
    const place = policy.mirror ?? (request.resumes ? this.links.get(linkKey) : undefined);
    if (place && !this.isDown(place)) {
      const response = await sendHop(nextHop(first, place)).catch(() => undefined);
      const hasFile = response && (response.status < 300 || response.status === 304);
      if (hasFile) {
        const restricted = response.restricted || this.loginFor(first, publicOnly) !== undefined;
        return { ...response, restricted, redirected: { url: place, firstHeaders: {} } };
      }
      response?.body.close();
    }
    const following = {
      keptHeaders: policy.firstHopHeaders,
      onlyTo: policy.followRedirects ? undefined : request.followsOnlyTo,
    };
    const response = await followRedirects(first, following, sendHop);
    if (response.redirected && response.status < 300)
      this.links.set(linkKey, response.redirected.url);
    else this.links.delete(linkKey);
    return response;
  }

  /** A client's own token is passed on. Its password, or an upstream's, buys one. */
  private async sendToRegistry(
    hop: Hop,
    publicOnly: boolean,
    send: (hop: Hop) => Promise<OriginResponse>,
  ): Promise<OriginResponse> {
    const own = fieldOf(hop.headers, 'authorization');
    if (own === undefined) {
      if (!isRepeatable(hop)) return send(hop);
      const login = this.loginFor(hop, publicOnly);
      const response = await this.tokens.read(hop, { login, send });
      return login ? { ...response, restricted: true } : response;
    }
    if (!/^Basic /i.test(own)) return send(hop);
    const { host } = hop.url;
    if (this.registryLogins.isForAnother(own, host)) {
      const anonymous = { ...hop, headers: withoutCredentials(hop.headers) };
      const response = await this.sendToRegistry(anonymous, publicOnly, send);
      if (response.status !== 401) return response;
      response.body.close();
      throw new HttpError(
        401,
        `this login is another registry's; log in again to use it at ${host}`,
      );
    }
    const asker = { login: own, send };
    const response = await (isRepeatable(hop)
      ? this.tokens.read(hop, asker)
      : this.tokens.write(hop, asker));
    if (response.status < 400) this.registryLogins.noteAccepted(own, host);
    return response;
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
