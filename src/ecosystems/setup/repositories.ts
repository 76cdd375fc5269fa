import { UserError } from '../../base/errors.ts';
import { hasLogin, parseRegistry, viaAgent } from './registry.ts';
import type { Setup } from './types.ts';

/**
 * A repository's URL on the agent, with variables such as `$arch` left as they are. Undefined for
 * one that has a login, is not on a plain HTTP host, or is not on the one that `--host` names.
 */
export function reroutedUrl(setup: Setup, route: string, url: string): string | undefined {
  const [, origin, path = ''] = /^(https?:\/\/[^/$]+)(\/.*)?$/.exec(url) ?? [];
  if (!origin || hasLogin(origin)) return undefined;
  const registry = parseRegistry(origin, 1);
  const isChosen = setup.host === undefined || parseRegistry(setup.host).host === registry.host;
  return isChosen ? viaAgent(setup, route, registry) + path : undefined;
}

export function noRepositories(setup: Setup, route: string, paths: string[]): UserError {
  const url = viaAgent(setup, route, parseRegistry(setup.host ?? 'example.org'));
  const where = paths.join(', ') || "the client's settings";
  return new UserError(`found no repository URL to change in ${where}; write one as ${url}/PATH`);
}
