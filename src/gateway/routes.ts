import { HttpError } from '../base/errors.ts';
import { isLaterRoute, type Sources } from '../ecosystems/index.ts';
import { isPlainPath, parseHttpUrl, type RequestHeaders } from '../http/index.ts';
import { ROOT_UPSTREAM, type Upstream, urlUnder } from '../origin/index.ts';

/** The URL that a request's target stands for. */
export interface Route {
  url: string;
  source?: string;
  /** For a typed URL: the `cdn://` name under which it is kept if DNS redirects it. */
  alias?: string;
  /** For a mirror route: paths under `prefix` stand for URLs under `base`. Both end in a slash. */
  mirror?: { prefix: string; base: string };
}

/** `/HOST/more`, where HOST has a domain or port and `more` is not npm's `-/` or a version. */
const NAMES_A_HOST =
  /^\/(?:[\w.-]+\.[a-z]{2,}|\d+(?:\.\d+){3}|[^/?]+:\d+)\/(?!-\/[^/]*$|[\d.]+$)[^?]/i;
/** How the links that sources write start: with a digest, or with a scheme and host. */
const IS_SOURCE_LINK = /^\/(?:(?:sha\d+|md5)-[\da-f]{32}[^/]*|https?)\/[^/]+\//;
const NAMES_SCHEME_AND_HOST = /^\/(?:sha\d+-[\da-f]{40,}\/)?https?\/(?:localhost|[^/]*[.:][^/]*)\//;

/** apt-cacher-ng's forms: `/HOST/PATH`, after its forerunner's prefix or not, and its mark for TLS. */
const HOST_FIRST =
  /^(?:\/apt-cacher\??)?(\/(?:\w[\w.-]*\.[a-z][a-z\d-]+|\d+(?:\.\d+){3}|[\w.-]+:\d+|\[[\da-f:]+\](?::\d+)?)\/.*)/i;
const TLS_MARK = /^(?:http:\/)?\/https\/\/(?=\/)/i;

export function firstSegmentOf(path: string): string {
  let end = 1;
  while (end < path.length && path[end] !== '/' && path[end] !== '?') end++;
  return path.slice(1, end);
}

function normalised(text: string): URL {
  const url = parseHttpUrl(text);
  if (!url) throw new HttpError(400, 'that is not a valid http:// or https:// URL');
  if (url.username || url.password) {
    throw new HttpError(400, 'send credentials in an Authorization header, not in the URL');
  }
  if (text.includes('#')) url.hash = '';
  return url;
}

/** Maps request targets to URLs. It does no I/O. */
export class Routes {
  /** The last proxied URL's scheme and host, in normal form, which the next is likely to share. */
  private lastSite = 'http://localhost';

  constructor(
    private readonly upstreams: ReadonlyMap<string, Upstream>,
    private readonly sources: Pick<Sources, 'routeNames' | 'locate'>,
  ) {}

  get hasRoot(): boolean {
    return this.upstreams.has(ROOT_UPSTREAM);
  }

  /** Throws an HttpError if the target means nothing. */
  find(target: string, headers?: RequestHeaders): Route {
    return target[0] === '/' ? this.findPath(target, headers) : this.findProxied(target);
  }

  private findProxied(target: string): Route {
    if (TLS_MARK.test(target)) return routeByHost('https', target.replace(TLS_MARK, ''));
    const { lastSite } = this;
    if (target.startsWith(lastSite) && isPlainPath(target.slice(lastSite.length)))
      return { url: target };
    const url = normalised(target);
    this.lastSite = url.origin;
    return { url: url.href };
  }

  private findPath(path: string, headers?: RequestHeaders): Route {
    const name = firstSegmentOf(path);
    const rest = path.slice(name.length + 1);
    const named = this.upstreams.get(name);
    const upstream = named ?? this.upstreams.get(ROOT_UPSTREAM);
    if (!named && TLS_MARK.test(path)) return routeByHost('https', path.replace(TLS_MARK, ''));
    const isScheme = name === 'http' || name === 'https';
    const isOwnRoute = isScheme || this.sources.routeNames.has(name);
    if (isOwnRoute && (!upstream || isUnambiguous(name, rest, named !== undefined))) {
      return isScheme
        ? routeByHost(name, rest)
        : this.sources.locate(path, headers?.['user-agent']);
    }
    if (!upstream) {
      const [, fromHost] = HOST_FIRST.exec(path) ?? [];
      if (fromHost) return routeByHost('http', fromHost);
      const known = [
        'https/HOST',
        'http/HOST',
        ...this.sources.routeNames,
        ...this.upstreams.keys(),
      ];
      throw new HttpError(
        404,
        `no such route; this agent serves ${known.map((each) => `/${each}/`).join(' ')}`,
      );
    }
    return {
      url: urlUnder(upstream, named ? rest : path),
      mirror: { prefix: named ? `/${name}/` : '/', base: upstream.base },
    };
  }
}

/** An upstream that covers the same path yields only if the path cannot be meant for it. */
function isUnambiguous(name: string, rest: string, hasSameName: boolean): boolean {
  if (hasSameName && isLaterRoute(name)) return NAMES_SCHEME_AND_HOST.test(rest);
  return (
    NAMES_A_HOST.test(rest) || IS_SOURCE_LINK.test(rest) || (name === 'v2' && /[?&]ns=/.test(rest))
  );
}

/** A path under `/http/` or `/https/`, as a client that has this agent as its proxy must ask for it. */
export function throughProxy(location: string): string {
  return location.replace(/^\/http\//, 'http://').replace(/^\/https\//, 'http://HTTPS///');
}

function routeByHost(scheme: string, rest: string): Route {
  if (!/^\/[^/\\?]/.test(rest)) throw new HttpError(400, `use /${scheme}/HOST/PATH`);
  const url = normalised(`${scheme}:/${rest}`);
  return { url: url.href, mirror: { prefix: `/${scheme}/${url.host}/`, base: `${url.origin}/` } };
}

/**
 * A redirect's target as the client of a mirror route should see it: through this agent where
 * that is safe. A client sends its credentials wherever the agent's address appears, so one that
 * has some is sent to another host directly.
 */
export function mirroredLocation(route: Route, location: string, hasCredentials: boolean): string {
  const target = parseHttpUrl(location, route.url);
  if (!target) return location;
  const { mirror } = route;
  if (mirror && target.href.startsWith(mirror.base)) {
    const path = mirror.prefix + target.href.slice(mirror.base.length);
    // A client would read the start of //a/b as a host.
    return path.startsWith('//') ? target.href : path;
  }
  const isByHost = /^\/https?\/./.test(mirror?.prefix ?? '');
  if (!isByHost || hasCredentials || target.username) return target.href;
  return `/${target.href.replace(':/', '')}`;
}
