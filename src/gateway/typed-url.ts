import { hostname } from 'node:os';
import { HttpError, UserError } from '../base/errors.ts';
import type { Context } from '../context.ts';
import type { Sources } from '../ecosystems/index.ts';
import type { Group } from '../group/index.ts';
import { parseHttpUrl } from '../http/index.ts';
import { readUpstreams } from '../origin/index.ts';
import { firstSegmentOf, type Route, Routes } from './routes.ts';
import type { Gateway } from './types.ts';

const USUAL_PORT = 3142;
/** As in `/npm/example.org/`, which an origin's own paths do not start with. */
const NAMES_AN_ADDRESS = /^\/[^/]+\/(https?\/)?([\w.-]+\.[a-z]{2,}|[^/]+:\d+)\/(?!-\/)/i;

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
    hostname(),
    ...group.view().members.map(({ host }) => host),
  ];
  const isAgent = (url: URL): boolean => {
    const isUpstream = [...upstreams.values()].some((each) => each.url.origin === url.origin);
    if (url.protocol !== 'http:' || isUpstream) return false;
    const name = firstSegmentOf(url.pathname);
    const isRoute = sources.routeNames.has(name) || upstreams.has(name) || /^https?$/.test(name);
    const port = Number(url.port);
    if (port === USUAL_PORT) return true;
    if (port === gateway.port) return isRoute || hosts.includes(url.hostname);
    return hosts.includes(url.hostname) && isRoute && NAMES_AN_ADDRESS.test(url.pathname);
  };
  const find = (target: string): Route | HttpError => {
    try {
      return routes.find(target);
    } catch (error) {
      if (error instanceof HttpError) return error;
      throw error;
    }
  };
  return (typed) => {
    const url = parseHttpUrl(typed);
    const viaAgent = url && isAgent(url) ? find(url.pathname + url.search) : undefined;
    const route = viaAgent && !(viaAgent instanceof HttpError) ? viaAgent : find(typed);
    if (!(route instanceof HttpError)) return route;
    throw new UserError(`${url?.password ? url.host : typed}: ${route.message}`, 2);
  };
}
