import { execFile } from 'node:child_process';
import { homedir } from 'node:os';
import { join } from 'node:path';
import { promisify } from 'node:util';
import { UserError } from '../../base/errors.ts';
import { Routes } from '../../ecosystems/index.ts';
import type { Setup } from './types.ts';

const CLIENT_TIMEOUT_MS = 30_000;
const routes = new Routes([]);

/** What a client prints when asked about its settings. Undefined if it is not installed. */
export async function ask(program: string, ...args: string[]): Promise<string | undefined> {
  const options = { timeout: CLIENT_TIMEOUT_MS, env: { ...process.env, COLUMNS: '10000' } };
  const answer = await promisify(execFile)(program, args, options).catch(() => undefined);
  return answer?.stdout.trim() || undefined;
}

export function inConfigHome(path: string): string {
  return join(process.env.XDG_CONFIG_HOME || join(homedir(), '.config'), path);
}

export function overriddenBy(...variables: string[]): string | undefined {
  const found = variables.find((name) => process.env[name]);
  return found && `${found} is set in this environment and overrides the file: unset it.`;
}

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
  if (/^(\w+:\/\/)?[^/]*@/.test(typed)) {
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

/** The agent's URL for a registry, without a final slash. */
export function viaAgent({ agent }: Setup, route: string, registry: URL): string {
  return `${agent.origin}${routes.link(route, registry)}`.replace(/\/$/, '');
}

/** A registry as an image's name can spell it. */
export function asImagePrefix({ origin, hostname }: URL): string {
  // Without its scheme, a host with no dot would be read as part of the name.
  const spelled = hostname.includes('.')
    ? routes.spell(new URL(origin))
    : origin.replace('://', '/');
  return spelled.replace(/\/$/, '').replace(/:(\d+)$/, '_$1');
}
