// Port 80: requests whose Host, or whose `cacheHostOrigin`, names their origin.
import { HttpError } from '../base/errors.ts';
import { type Cache, countBytes, type Traffic } from '../cache/index.ts';
import type { Context } from '../context.ts';
import { deliver, type HttpRequest, type HttpResponse } from '../gateway/index.ts';
import {
  acceptsHtml,
  credentialOf,
  forwardedHeaders,
  parseHttpUrl,
  type Resource,
  viaEntry,
} from '../http/index.ts';
import type { Origin } from '../origin/index.ts';
import { observed } from '../store/index.ts';
import { Download } from './files/download.ts';
import { isKept, isPayload, itemNameOf, namesItsContent, queryWith } from './files/naming.ts';
import { respond } from './files/respond.ts';
import type { KnownHost } from './list/hosts.ts';
import { PROCESSED_BY, type Uplink } from './uplink.ts';

const HEARTBEAT = /^(http:\/\/[^/]+)?\/lancache-heartbeat\/?(\?|$)/;
const HEARTBEAT_FIELDS = {
  'access-control-allow-origin': '*',
  'access-control-expose-headers': '*',
  'cache-control': 'no-store',
};
const HOST = /^[\w.-]+(:\d+)?$/;
/** Parameters that are meant for the cache: Delivery Optimization's, and lancache's. */
const ORIGIN_PARAMETER = /[?&]cacheHostOrigin=([^&]*)/i;
const REFETCH_PARAMETER = /[?&]nocache=(?!0?(&|$))/i;
const OWN_PARAMETER = /^(cacheHostOrigin|nocache)$/i;
const WINDOWS_PATH = /^\/(filestreamingservice|\w\/msdownload|msdownload)\//i;

interface FrontParts {
  cache: Cache;
  origin: Origin;
  traffic: Traffic;
  uplink: Uplink;
  /** Throws an HttpError for a host that is not served. */
  admit(host: string): KnownHost;
}

export class Front {
  constructor(
    private readonly context: Context,
    private readonly parts: FrontParts,
  ) {}

  async serve(request: HttpRequest, response: HttpResponse): Promise<void> {
    const { uplink, admit } = this.parts;
    const { url: target, headers } = request;
    response.setHeader(PROCESSED_BY, uplink.ownName);
    if (HEARTBEAT.test(target)) return response.send(204, HEARTBEAT_FIELDS);
    const url = urlOf(request);
    uplink.refuseIfOwn(url.hostname, headers.via?.toString(), headers[PROCESSED_BY]?.toString());
    const host = admit(url.hostname);
    const resource =
      (isShared(request, url, host) && (await respond(this.downloadOf(request, url, host)))) ||
      (await this.passOn(request, url, host));
    if (response.isLost) return resource.close();
    // To a browser this is the origin itself, as through a proxy, so its pages need no sandbox.
    if (!ORIGIN_PARAMETER.test(target)) request.url = url.href;
    return deliver(request, response, resource, this.context.identity.name);
  }

  private downloadOf(request: HttpRequest, url: URL, host: KnownHost): Download {
    const { cache, origin } = this.parts;
    const { method, url: target, headers, departure } = request;
    const { resolver } = this.context.config.cdn;
    return new Download(cache, {
      name: itemNameOf(url, host),
      service: host.service,
      order: { url: url.href, configured: origin.isConfigured(url.href), resolver },
      userAgent: headers['user-agent'],
      isHead: method === 'HEAD',
      range: headers.range,
      isSparse:
        host.service === 'wsus' || WINDOWS_PATH.test(url.pathname) || ORIGIN_PARAMETER.test(target),
      isNamedByContent: namesItsContent(url.pathname),
      isRefetch: REFETCH_PARAMETER.test(target),
      signal: departure.signal,
    });
  }

  /** The client's own request goes to the origin, and nothing of the answer is kept. */
  private async passOn(request: HttpRequest, url: URL, { service }: KnownHost): Promise<Resource> {
    const { uplink, traffic } = this.parts;
    const { method, headers: asked, departure } = request;
    // The echo would show an upstream proxy's password.
    if (method === 'TRACE') throw new HttpError(501, 'TRACE is not passed on');
    const headers = forwardedHeaders(asked, viaEntry(this.context.identity.id));
    const framing = asked['content-length'] ? 'content-length' : 'transfer-encoding';
    if (asked[framing]) headers[framing] = asked[framing];
    const { signal } = departure;
    const own = { method, url: url.href, headers, body: request.body, policy: {}, signal };
    const { body, ...head } = await uplink.fetch(own);
    traffic.requests.origin++;
    return {
      ...head,
      outcome: { tier: 'origin', forward: 'bypass', forwardStatus: head.status },
      seekable: false,
      open: () => observed(body, (count) => countBytes(traffic, 'origin', count, service)),
      close: () => body.close(),
    };
  }
}

function urlOf({ method, url: target, headers, socket }: HttpRequest): URL {
  if (method === 'CONNECT') throw new HttpError(403, 'this port is no proxy');
  const [, authority = headers.host ?? '', path = ''] =
    /^(?:http:\/\/([^/?]*))?(\/.*)$/is.exec(target) ?? [];
  const named = ORIGIN_PARAMETER.exec(path)?.[1]?.replace(/%3a/i, ':') ?? authority;
  const url = path && HOST.test(named) ? parseHttpUrl(`http://${named}${path}`) : undefined;
  if (!url) throw new HttpError(400, 'this port takes a path, and a Host that names its origin');
  url.hash = '';
  url.hostname = url.hostname.replace(/\.$/, '');
  // A client that was pointed at another port than 80 names that one.
  if (Number(url.port) === socket.localPort) url.port = '';
  url.search = queryWith(url, (name) => !OWN_PARAMETER.test(name));
  return url;
}

/** What is fetched with a login, or for a browser's window, is that client's own. */
function isShared({ method, headers }: HttpRequest, url: URL, host: KnownHost): boolean {
  if ((method !== 'GET' && method !== 'HEAD') || !isKept(url, host)) return false;
  const asked = headers as Record<string, string>;
  return credentialOf(asked) === undefined && (!acceptsHtml(asked) || isPayload(url.pathname));
}
