import { hostname } from 'node:os';
import { HttpError, UserError } from '../base/errors.ts';
import type { Context } from '../context.ts';
import { ANY_MANIFEST, type Sources } from '../ecosystems/index.ts';
import type { Group } from '../group/index.ts';
import { type CacheRequest, type HeaderMap, parseHttpUrl } from '../http/index.ts';
import { readUpstreams } from '../origin/index.ts';
import { firstSegmentOf, type Route, Routes } from './routes.ts';
import type { Gateway } from './types.ts';

const USUAL_PORT = 3142;
/** As in `/npm/example.org/`, which an origin's own paths do not start with. */
const NAMES_AN_ADDRESS = /^\/[^/]+\/(https?\/)?([\w.-]+\.[a-z]{2,}|[^/]+:\d+)\/(?!-\/)/i;

/** What clients send that changes how a source keys a URL. The first suits any ordinary file too. */
const CLIENT_HEADERS: HeaderMap[] = [
  { accept: ANY_MANIFEST },
  { accept: 'application/json', 'pacote-req-type': 'packument' },
  { accept: 'application/vnd.npm.install-v1+json' },
  { accept: 'application/vnd.pypi.simple.v1+json' },
  { accept: 'application/vnd.pypi.simple.v1+html' },
  { accept: 'text/html', 'user-agent': 'pip/1' },
];

/** The requests that the usual clients would make of the cache for a URL. */
export function usualRequests({ url, source }: Route, sources: Sources): Promise<CacheRequest[]> {
  return Promise.all(
    CLIENT_HEADERS.map(
      async (headers) => (await sources.planLoaded({ url, source, headers, agentUrl: '' })).request,
    ),
  );
}

/** A source may store an item under another URL than the one its clients use. */
export async function storedUrls(route: Route, sources: Sources): Promise<string[]> {
  const requests = await usualRequests(route, sources);
  return [...new Set([route.url, ...requests.map(({ url }) => url), route.alias ?? route.url])];
}

/** Reads URLs as people have them: the origin's, an agent's, or just the path on an agent. */
export function urlReader({
  context,
  sources,
  gateway,
  group,
}: {
  context: Context;
  sources: Sources;
  gateway: Gateway;
  group: Group;
}): (typed: string) => Route {
  const upstreams = readUpstreams(context.config.upstreams);
  const routes = new Routes(upstreams, sources);
  const hosts = [
    'localhost',
    '127.0.0.1',
    '[::1]',
    gateway.host,
    hostname(),
    context.config.clients.local_name,
    ...group.view().members.flatMap(({ host, name }) => [host, name]),
  ].map(withoutLocalDomain);
  // Devices ask for an upstream's files under /ota/, and under /NAME/ they are the same files.
  const withoutOta = (path: string): string =>
    path.startsWith('/ota/') && !upstreams.has('ota') ? path.slice('/ota'.length) : path;
  const isAgent = (url: URL): boolean => {
    const isUpstream = [...upstreams.values()].some((each) => each.url.origin === url.origin);
    if (url.protocol !== 'http:' || isUpstream) return false;
    const name = firstSegmentOf(withoutOta(url.pathname));
    const isOurHost = hosts.includes(withoutLocalDomain(url.hostname));
    const isRoute = sources.routeNames.has(name) || upstreams.has(name) || /^https?$/.test(name);
    const port = Number(url.port);
    if (port === USUAL_PORT) return true;
    if (port === gateway.port) return isRoute || isOurHost;
    return isOurHost && isRoute && NAMES_AN_ADDRESS.test(url.pathname);
  };
  const find = (target: string): Route | HttpError => {
    try {
      return routes.find(withoutOta(target));
    } catch (error) {
      if (error instanceof HttpError) return error;
      throw error;
    }
  };
  return (typed) => {
    if (typed.startsWith('cdn://')) return { url: typed };
    const url = parseHttpUrl(typed);
    const viaAgent = url && isAgent(url) ? find(url.pathname + url.search) : undefined;
    const route = viaAgent && !(viaAgent instanceof HttpError) ? viaAgent : find(typed);
    if (!(route instanceof HttpError)) return { ...route, alias: gateway.aliasOf?.(route.url) };
    throw new UserError(`${url?.password ? url.host : typed}: ${route.message}`, 2);
  };
}

function withoutLocalDomain(host: string): string {
  return host.toLowerCase().replace(/\.(local|lan)$/, '');
}
