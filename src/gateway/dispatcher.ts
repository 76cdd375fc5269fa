import type { IncomingMessage, ServerResponse } from 'node:http';
import { HttpError } from '../base/errors.ts';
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
  isCredentialField,
  parseRange,
  type Resource,
  viaEntry,
  withLinksChanged,
} from '../http/index.ts';
import type { Identity } from '../identity/index.ts';
import type { Origin } from '../origin/index.ts';
import { Departures } from './departures.ts';
import type { OwnAddress } from './own-address.ts';
import { passThrough } from './pass-through.ts';
import { deliverAtOnce } from './respond/deliver.ts';
import { PlainHits } from './respond/plain-hit.ts';
import {
  firstSegmentOf,
  mirroredLocation,
  type Route,
  type Routes,
  throughProxy,
} from './routes.ts';
import type { RouteHandler } from './types.ts';

export interface GatewayParts {
  cache: Cache;
  sources: Sources;
  origin: Origin;
}

interface Lookup {
  wanted: SourceRequest;
  prepared: PreparedRequest;
  /** From the RAM tier. */
  hit?: Resource;
}

const VALID_HOST = /^(?:[\w.-]+|\[[\da-fA-F:.]+\])(?::\d+)?$/;
const USAGE = `This is mashcache, a cache for the machines on this network.
Use it as an HTTP proxy, or ask for /https/HOST/PATH. Its dashboard is at /_/.
`;

/** Takes an admitted request to whatever answers it. A hit in RAM is sent without a promise. */
export class Dispatcher {
  readonly mounts = new Map<string, RouteHandler>();
  private readonly via: string;
  private readonly departures = new Departures();
  private readonly plainHits: PlainHits;
  /** What `answerFromRam` found but could not send. Finding a hit again would count it twice. */
  private readonly unsent = new WeakMap<IncomingMessage, Lookup>();

  constructor(
    private readonly identity: Identity,
    private readonly parts: GatewayParts,
    private readonly routes: Routes,
    private readonly ownAddress: OwnAddress,
  ) {
    this.via = viaEntry(identity.id);
    this.plainHits = new PlainHits(identity.name);
  }

  /** `early` is what `fetchAhead` gave for this request. */
  dispatch(
    request: IncomingMessage,
    response: ServerResponse,
    early?: Promise<Resource>,
  ): void | Promise<void> {
    const target = request.url ?? '';
    if (early)
      return early.then((resource) =>
        this.send(request, response, this.routes.find(target), resource),
      );
    if (target[0] === '/') return this.servePath(request, response, target);
    if (target === '*' && request.method === 'OPTIONS') return void response.writeHead(204).end();
    if (!this.ownAddress.mayBeIn(target)) return this.serveUrl(request, response, target);
    return this.ownAddress.recognise(target).then((own) => {
      if (!own) return this.serveUrl(request, response, target);
      request.url = own.pathname + own.search;
      request.headers.host = own.host;
      return this.servePath(request, response, request.url);
    });
  }

  /** Sends a plain request's hit. False, with nothing sent, if it needs `dispatch`. */
  answerFromRam(request: IncomingMessage): boolean {
    try {
      const route = this.certainRouteOf(request);
      if (!route) return false;
      const lookup = this.lookUp(request, route);
      if (lookup.hit && this.plainHits.send(request, lookup.hit)) return true;
      this.unsent.set(request, lookup);
    } catch {
      // `dispatch` meets the same error, and can send it.
    }
    return false;
  }

  /** Starts on a pipelined request for an immutable file, which no request before it can change. */
  fetchAhead(request: IncomingMessage): Promise<Resource> | undefined {
    const { sources } = this.parts;
    try {
      const route = request.method === 'GET' ? this.certainRouteOf(request) : undefined;
      const wanted = route && this.describe(request, route);
      const prepared = wanted && sources.plan(wanted);
      if (wanted && prepared?.request.policy.kind === 'immutable')
        return sources.get(wanted, prepared);
    } catch {
      // As above.
    }
    return undefined;
  }

  /** Undefined for a target that may be one of the agent's own pages. */
  private certainRouteOf({ url: target = '' }: IncomingMessage): Route | undefined {
    const mayBeOwn =
      target[0] === '/' ? this.mounts.has(firstSegmentOf(target)) : this.ownAddress.mayBeIn(target);
    return mayBeOwn ? undefined : this.routes.find(target);
  }

  private lookUp(request: IncomingMessage, route: Route): Lookup {
    const wanted = this.describe(request, route);
    const prepared = this.parts.sources.plan(wanted);
    const hit = prepared.direct ? this.parts.cache.getFromRam(prepared.request) : undefined;
    return { wanted, prepared, hit };
  }

  private describe(request: IncomingMessage, { url, source }: Route): SourceRequest {
    return {
      url,
      headers: forwardedHeaders(request.headers, this.via),
      firstByte: firstByteOf(request),
      source,
      agentUrl: agentUrlOf(request),
      proxied: request.url?.[0] !== '/',
    };
  }

  private servePath(
    request: IncomingMessage,
    response: ServerResponse,
    path: string,
  ): void | Promise<void> {
    const name = firstSegmentOf(path);
    const mounted = this.mounts.get(name);
    if (mounted) return mounted(request, response);
    if (name === '' && !this.routes.hasRoot) return greet(request, response);
    return this.serveUrl(request, response, path);
  }

  private serveUrl(
    request: IncomingMessage,
    response: ServerResponse,
    target: string,
  ): void | Promise<void> {
    const route = this.routes.find(target);
    if (request.method !== 'GET' && request.method !== 'HEAD') {
      const headers = forwardedHeaders(request.headers, this.via);
      const askedUrl = target[0] === '/' ? agentUrlOf(request) + target : undefined;
      return passThrough(
        request,
        { url: route.url, source: route.source, askedUrl, headers },
        this.parts,
      ).then((resource) => this.send(request, response, route, resource));
    }
    const { wanted, prepared, hit } = this.unsent.get(request) ?? this.lookUp(request, route);
    if (hit) return this.send(request, response, route, hit);
    wanted.signal = this.departures.signalFor(request, response);
    return this.parts.sources
      .get(wanted, prepared)
      .then((resource) => this.send(request, response, route, resource));
  }

  private send(
    request: IncomingMessage,
    response: ServerResponse,
    route: Route,
    resource: Resource,
  ): void | Promise<void> {
    if (request.socket.destroyed) return resource.close();
    const hasLinks = resource.headers.location !== undefined || resource.headers.link !== undefined;
    const isMirrored = request.url?.[0] === '/' || route.mirror;
    const shown = hasLinks && isMirrored ? relocated(request, route, resource) : resource;
    return deliverAtOnce(request, response, shown, this.identity.name);
  }
}

/** A redirect, the place of an upload and the next page of a list must lead to the same origin. */
function relocated(request: IncomingMessage, route: Route, resource: Resource): Resource {
  const hasCredentials = Object.keys(request.headers).some(isCredentialField);
  const mirror = route.source === 'v2' ? imageMirror(route.url) : route.mirror;
  const agentUrl = agentUrlOf(request);
  const relocate = (link: string, field: string): string => {
    if (link.startsWith(`${agentUrl}/`)) return link;
    const mirrored = mirroredLocation({ ...route, mirror }, link, hasCredentials);
    if (request.url?.[0] !== '/') return throughProxy(mirrored);
    // Many clients of an API take its next page's link as it stands.
    return field === 'link' && mirrored[0] === '/' ? agentUrl + mirrored : mirrored;
  };
  const headers = withLinksChanged(resource.headers, relocate);
  return Object.create(resource, { headers: { value: headers } });
}

function firstByteOf({ method, headers }: IncomingMessage): number | undefined {
  if (method === 'HEAD') return 0;
  const ranges = headers.range === undefined ? undefined : parseRange(headers.range);
  return ranges && (ranges[0]?.first ?? 0);
}

/** A proxy request's Host is the origin's, so there the address that was dialled stands in. */
function agentUrlOf({ url, headers: { host }, socket }: IncomingMessage): string {
  if (url?.[0] === '/' && host) {
    if (!VALID_HOST.test(host)) throw new HttpError(400, 'the Host header is not a host and port');
    return `http://${host}`;
  }
  const { localAddress = '', localPort: port = 0 } = socket;
  return `http://${authorityOf({ host: localAddress.replace(/^::ffff:/, ''), port })}`;
}

/** auto-apt-proxy knows a cache by this status and reason phrase. */
function greet(request: IncomingMessage, response: ServerResponse): void {
  const common = {
    'Cache-Control': 'no-store',
    'Content-Type': 'text/plain',
    'Content-Length': USAGE.length,
  };
  if (request.headers.accept?.includes('text/html'))
    response.writeHead(302, { ...common, Location: '/_/' });
  else response.writeHead(406, 'Usage Information', common);
  response.end(USAGE);
}
