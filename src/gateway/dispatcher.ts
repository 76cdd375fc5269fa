import type { Socket } from 'node:net';
import { HttpError } from '../base/errors.ts';
import { oncePer } from '../base/once-per.ts';
import type { Cache } from '../cache/index.ts';
import {
  imageMirror,
  type PreparedRequest,
  type SourceRequest,
  type Sources,
} from '../ecosystems/index.ts';
import {
  authorityOf,
  forwardedHeaders,
  type HeaderMap,
  isCredentialField,
  parseRange,
  perHeaders,
  type RequestHeaders,
  type Resource,
  viaEntry,
  withLinksChanged,
} from '../http/index.ts';
import type { Identity } from '../identity/index.ts';
import type { Origin } from '../origin/index.ts';
import type { OwnAddress } from './own-address.ts';
import { passThrough } from './pass-through.ts';
import { deliver } from './respond/deliver.ts';
import {
  firstSegmentOf,
  mirroredLocation,
  type Route,
  type Routes,
  throughProxy,
} from './routes.ts';
import { openTunnel } from './tunnel.ts';
import type { RouteHandler } from './types.ts';
import type { HttpRequest } from './wire/request.ts';
import type { HttpResponse } from './wire/response.ts';

export interface GatewayParts {
  cache: Cache;
  sources: Sources;
  origin: Origin;
}

const VALID_HOST = /^(?:[\w.-]+|\[[\da-fA-F:.]+\])(?::\d+)?$/;
const USAGE = `This is mashcache, a cache for the machines on this network.
Use it as an HTTP proxy, or ask for /https/HOST/PATH. Its dashboard is at /_/.
`;

/** Takes an admitted request to whatever answers it. A hit that is at hand is sent without a promise. */
export class Dispatcher {
  readonly mounts = new Map<string, RouteHandler>();
  /** By a request's headers, which the next on its connection mostly shares: those sent on. */
  private readonly forwarded: (asked: RequestHeaders) => HeaderMap;

  constructor(
    private readonly identity: Identity,
    private readonly parts: GatewayParts,
    private readonly routes: Routes,
    private readonly ownAddress: OwnAddress,
  ) {
    const via = viaEntry(identity.id);
    this.forwarded = perHeaders((asked: RequestHeaders) =>
      Object.freeze(forwardedHeaders(asked, via)),
    );
  }

  dispatch(request: HttpRequest, response: HttpResponse): void | Promise<void> {
    const { method, url: target, early } = request;
    if (early)
      return this.sendLater(request, response, this.routes.find(target, request.headers), early);
    if (method === 'CONNECT') return openTunnel(request, response, this.parts.origin);
    if (target[0] === '/') return this.servePath(request, response);
    if (target === '*' && method === 'OPTIONS') return response.send(204, {});
    if (!this.ownAddress.mayBeIn(target)) return this.serveUrl(request, response);
    return this.ownAddress.recognise(target).then((own) => {
      if (!own) return this.serveUrl(request, response);
      request.url = own.pathname + own.search;
      request.headers = { ...request.headers, host: own.host };
      return this.servePath(request, response);
    });
  }

  /** Starts on a pipelined request for an immutable file, which no request before it can change. */
  fetchAhead(request: HttpRequest): Promise<Resource> | undefined {
    const { method, url: target } = request;
    const mayBeOwn =
      target[0] === '/' ? this.mounts.has(firstSegmentOf(target)) : this.ownAddress.mayBeIn(target);
    if (method !== 'GET' || mayBeOwn) return undefined;
    const wanted = this.describe(request, this.routes.find(target, request.headers));
    const prepared = this.parts.sources.plan(wanted);
    if (prepared.request.policy.kind !== 'immutable') return undefined;
    return Promise.resolve(this.get(request, wanted, prepared));
  }

  private describe(request: HttpRequest, { url, source }: Route): SourceRequest {
    return {
      url,
      headers: this.forwarded(request.headers),
      firstByte: firstByteOf(request),
      signal: undefined,
      source,
      agentUrl: agentUrlOf(request),
      proxied: request.url[0] !== '/',
    };
  }

  private get(
    request: HttpRequest,
    wanted: SourceRequest,
    prepared: PreparedRequest,
  ): Resource | Promise<Resource> {
    const hit = prepared.direct ? this.parts.cache.getNow(prepared.request) : undefined;
    if (hit) return hit;
    wanted.signal = request.departure.signal;
    return this.parts.sources.get(wanted, prepared);
  }

  private servePath(request: HttpRequest, response: HttpResponse): void | Promise<void> {
    const name = firstSegmentOf(request.url);
    const mounted = this.mounts.get(name);
    if (mounted) return mounted(request, response);
    if (name === '' && !this.routes.hasRoot) return greet(request, response);
    return this.serveUrl(request, response);
  }

  private serveUrl(request: HttpRequest, response: HttpResponse): void | Promise<void> {
    const { method, url: target } = request;
    const route = this.routes.find(target, request.headers);
    if (method !== 'GET' && method !== 'HEAD') {
      const headers = this.forwarded(request.headers);
      const askedUrl = target[0] === '/' ? agentUrlOf(request) + target : undefined;
      const write = { url: route.url, source: route.source, askedUrl, headers };
      return this.sendLater(request, response, route, passThrough(request, write, this.parts));
    }
    const wanted = this.describe(request, route);
    const found = this.get(request, wanted, this.parts.sources.plan(wanted));
    return found instanceof Promise
      ? this.sendLater(request, response, route, found)
      : this.send(request, response, route, found);
  }

  private sendLater(
    request: HttpRequest,
    response: HttpResponse,
    route: Route,
    coming: Promise<Resource>,
  ): Promise<void> {
    return coming.then((resource) => this.send(request, response, route, resource));
  }

  private send(
    request: HttpRequest,
    response: HttpResponse,
    route: Route,
    resource: Resource,
  ): void | Promise<void> {
    if (response.isLost) return resource.close();
    const hasLinks = resource.headers.location !== undefined || resource.headers.link !== undefined;
    const isMirrored = request.url[0] === '/' || route.mirror;
    const shown = hasLinks && isMirrored ? relocated(request, route, resource) : resource;
    return deliver(request, response, shown, this.identity.name);
  }
}

/** A redirect, the place of an upload and the next page of a list must lead to the same origin. */
function relocated(request: HttpRequest, route: Route, resource: Resource): Resource {
  const hasCredentials = Object.keys(request.headers).some(isCredentialField);
  const mirror = route.source === 'v2' ? imageMirror(route.url) : route.mirror;
  const agentUrl = agentUrlOf(request);
  const relocate = (link: string, field: string): string => {
    if (link.startsWith(`${agentUrl}/`)) return link;
    const mirrored = mirroredLocation({ ...route, mirror }, link, hasCredentials);
    if (request.url[0] !== '/') return throughProxy(mirrored);
    // Many clients of an API take its next page's link as it stands.
    return field === 'link' && mirrored[0] === '/' ? agentUrl + mirrored : mirrored;
  };
  const headers = withLinksChanged(resource.headers, relocate);
  return Object.create(resource, { headers: { value: headers } });
}

function firstByteOf({ method, headers }: HttpRequest): number | undefined {
  if (method === 'HEAD') return 0;
  const ranges = headers.range === undefined ? undefined : parseRange(headers.range);
  return ranges && (ranges[0]?.first ?? 0);
}

/** A proxy request's Host is the origin's, so there the address that was dialled stands in. */
function agentUrlOf({ url, headers: { host }, socket }: HttpRequest): string {
  if (url[0] === '/' && host) {
    if (!VALID_HOST.test(host)) throw new HttpError(400, 'the Host header is not a host and port');
    return `http://${host}`;
  }
  return dialledUrlOf(socket);
}

const dialledUrlOf = oncePer(({ localAddress = '', localPort: port = 0 }: Socket): string => {
  return `http://${authorityOf({ host: localAddress.replace(/^::ffff:/, ''), port })}`;
});

/** auto-apt-proxy knows a cache by this status and reason phrase. */
function greet(request: HttpRequest, response: HttpResponse): void {
  const fields = { 'cache-control': 'no-store', 'content-type': 'text/plain' };
  if (request.headers.accept?.includes('text/html'))
    response.send(302, { ...fields, location: '/_/' }, USAGE);
  else response.send(406, fields, USAGE, 'Usage Information');
}
