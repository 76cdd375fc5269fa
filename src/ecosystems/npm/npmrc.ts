import { join } from 'node:path';
import { linesOf, withoutMarked } from '../setup/edits.ts';
import { FLAT, plainValue } from '../setup/keys.ts';
import { registryOf, viaAgent, withoutLogin } from '../setup/registry.ts';
import type { Setup, User } from '../setup/types.ts';
import { PORTABLE } from './portable-route.ts';

const LOGIN =
  /^\s*["']?(\/\/[^\s="']+?)\/?:(_authToken|_auth|username|_password|certfile)["']?\s*=(.*)$/;
const SCOPE = /^\s*["']?(@[^\s:]+):registry["']?\s*=(.*)$/;

/** npm, pnpm, Yarn 1 and Bun all read this file. */
export function npmrcPath({ home }: User): string {
  const { npm_config_userconfig: lower, NPM_CONFIG_USERCONFIG: upper } = process.env;
  return lower || upper || join(home, '.npmrc');
}

export function registryIn(npmrc: string): string {
  return expanded(FLAT.value(npmrc, 'registry'));
}

/** The registry that `--host` names, or else the one behind what `present` finds. */
export function npmRegistry(setup: Setup, present: string | undefined): Promise<URL> {
  const marker = new RegExp(`/${PORTABLE}/?$`);
  return registryOf(setup, 'npm', async () => present?.replace(marker, '/'));
}

export function scopesIn(npmrc: string): { scope: string; url: string }[] {
  return linesOf(npmrc).flatMap((line) => {
    const [, scope, value = ''] = SCOPE.exec(line) ?? [];
    return scope ? { scope, url: expanded(plainValue(value)) } : [];
  });
}

export function scopeBypass({ scope, url }: { scope: string; url: string }): string {
  return `Packages of ${scope} come straight from ${withoutLogin(url)}, which is set for that scope.`;
}

/** The settings that npm would log in to a registry with: those for the longest part of its URL. */
export function loginIn(npmrc: string, registry: URL): { key: string; value: string }[] {
  const address = `//${registry.host}${registry.pathname}/`;
  const settings = withoutMarked(linesOf(npmrc)).flatMap((line) => {
    const [, prefix = '', key = '', value = ''] = LOGIN.exec(line) ?? [];
    return key && address.startsWith(`${prefix}/`) ? { prefix, key, value: value.trim() } : [];
  });
  const longest = Math.max(...settings.map(({ prefix }) => prefix.length));
  return settings.filter(({ prefix }) => prefix.length === longest);
}

/** What goes before a login's key in .npmrc for it to be sent to the registry through the agent. */
export function loginPrefix(setup: Setup, registry: URL): string {
  return `${viaAgent(setup, 'npm', registry).replace('http:', '')}/:`;
}

export function lostLogin(setup: Setup, registry: URL, npmrc: string): string | false {
  const prefix = loginPrefix(setup, registry);
  const keys = loginIn(npmrc, registry).map(({ key }) => key);
  if (keys.includes('certfile'))
    return `An agent cannot log in to ${registry.host} with your client certificate: what needs it will fail.`;
  return (
    keys.length > 0 &&
    !npmrc.includes(prefix) &&
    `Your login to ${registry.host} is not copied, so private packages and publishing will fail. To send it to the agent, unencrypted, set ${keys.map((key) => prefix + key).join(' and ')} in .npmrc.`
  );
}

function expanded(value: string): string {
  return value.replace(/\$\{(\w+)\??\}/g, (written, name) => process.env[name] ?? written);
}
