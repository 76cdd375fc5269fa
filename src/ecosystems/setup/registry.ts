import { UserError } from '../../base/errors.ts';
import { Routes } from '../kit/routes.ts';
import type { Setup } from './types.ts';

export const routes = new Routes([]);

/** The registry that `--host` names, or else the one that `present` finds the client using. */
export async function registryOf(
  setup: Setup,
  route: string,
  present: () => Promise<string | undefined>,
): Promise<URL> {
  if (setup.isUndo) return setup.agent;
  const typed = setup.host ?? (await present());
  if (!typed)
    throw new UserError('cannot tell which registry the client uses: give it with --host');
  return parseRegistry(pastAgent(typed, route), setup.host === undefined ? 1 : 2);
}

export function parseRegistry(typed: string, exitCode: 1 | 2 = 2): URL {
  if (hasLogin(typed)) {
    const fix = 'give --host without it, and see "Private registries" in docs/clients.md';
    throw new UserError(`the registry's URL has a user or password: ${fix}`, exitCode);
  }
  try {
    if (/[\s"'`$\\]/.test(typed) || /^(?!https?:)\w+:\/\//i.test(typed)) throw new Error();
    return new URL(
      routes.urlOf(typed.replace(/^(https?):\/\//i, (_, scheme) => `${scheme.toLowerCase()}/`)),
    );
  } catch {
    throw new UserError(`"${typed}" is not a host or an http(s) URL`, exitCode);
  }
}

/** The URL behind one that already leads through an agent. Any other is returned as it is. */
export function pastAgent(url: string, route: string): string {
  const viaRoute = new RegExp(
    `^http://[^/]+/${route}/(https?/.+|(?:localhost|[^/]*[.:])[^/]*(?:/.*)?)$`,
  );
  const spelled = viaRoute.exec(url)?.[1];
  if (spelled === undefined) return url;
  // Only the scheme comes from the parsed URL: parsing would escape variables such as `$arch`.
  const { protocol } = new URL(routes.urlOf(spelled));
  return `${protocol}//${spelled.replace(/^https?\//, '')}`;
}

export function isViaAgent(url: string | undefined, route: string): boolean {
  return url !== undefined && pastAgent(url, route) !== url;
}

export function hasLogin(url: string): boolean {
  return /^(\w+:\/\/)?[^/]*@/.test(url);
}

/** A URL that is fit to print. */
export function withoutLogin(url: string): string {
  return url.replace(/\/\/[^/]*@/, '//');
}

/** Only then does a login reach the agent without crossing the network in the clear. */
export function isOnThisMachine({ hostname }: URL): boolean {
  return /^(localhost|127\.[\d.]+|\[::1\])$/.test(hostname);
}

/** The agent's URL for a registry, without a final slash. */
export function viaAgent({ agent, takenRoutes }: Setup, route: string, registry: URL): string {
  return `${agent.origin}${new Routes([], takenRoutes).link(route, registry)}`.replace(/\/$/, '');
}
