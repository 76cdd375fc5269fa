import { HttpError, UserError } from '../base/errors.ts';
import { type Route, Routes } from '../gateway/routes.ts';
import { parseHttpUrl } from '../origin/addresses.ts';
import { readUpstreams } from '../origin/upstreams.ts';
import type { Workspace } from './workspace.ts';

const USUAL_PORT = 3142;

/** Reads URLs as people have them: the origin's, an agent's, or just the path on an agent. */
export function urlReader(workspace: Workspace): (typed: string) => Route {
  const { context, sources, gateway, origin, group } = workspace;
  const routes = new Routes(readUpstreams(context.config.upstreams), sources);
  const memberHosts = group.view().members.map(({ host }) => host);
  const isAgent = (url: URL): boolean =>
    url.protocol === 'http:' &&
    !origin.isConfigured(url.href) &&
    ([gateway.port, USUAL_PORT].includes(Number(url.port)) || memberHosts.includes(url.hostname));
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
