import { resolve } from 'node:path';
import { blockEdit, combined } from '../setup/edits.ts';
import { glanceAt, readText } from '../setup/files.ts';
import { FLAT } from '../setup/keys.ts';
import { isOnThisMachine, isViaAgent, viaAgent } from '../setup/registry.ts';
import type { Client, Edit, Setup } from '../setup/types.ts';
import { ask, isAtLeast, overriddenBy } from '../setup/user.ts';
import {
  loginIn,
  loginPrefix,
  lostLogin,
  npmRegistry,
  npmrcPath,
  registryIn,
  scopeBypass,
  scopesIn,
} from './npmrc.ts';
import { PORTABLE } from './portable-route.ts';

const REPLACE = 'replace-registry-host';

/** pnpm too: it reads the same file. */
export const npm: Client = async (setup) => {
  const { user } = setup;
  const path = setup.file ?? npmrcPath(user);
  const text = (await readText(path)) ?? '';
  // With --global, a project's own file is left out.
  const askNpm = (): Promise<string | undefined> =>
    ask(user, 'npm', 'config', 'get', 'registry', '--global').then(
      (answer) => answer ?? ask(user, 'pnpm', 'config', 'get', 'registry'),
    );
  const present = registryIn(text) || (setup.isUndo || setup.host ? undefined : await askNpm());
  const registry = await npmRegistry(setup, present);
  const scopes = scopesIn(text).filter(({ url }) => !isViaAgent(url, 'npm'));
  const obstacle = setup.isUndo ? undefined : await obstacleToPortable(setup, registry, scopes);
  const base = viaAgent(setup, 'npm', registry);
  const settings =
    obstacle || setup.isUndo
      ? [`registry=${base}/`]
      : [`registry=${base}/${PORTABLE}/`, `${REPLACE}=${registry.href.replace(/\/?$/, '/')}`];
  const login = loginIn(text, registry);
  const isCarried = isOnThisMachine(setup.agent) && login.every(({ key }) => key !== 'certfile');
  const edit = combined(
    FLAT.edit(settings, new RegExp(`^${REPLACE}=http`)),
    loginEdit(loginPrefix(setup, registry), isCarried ? login : []),
  );
  const project = resolve('.npmrc');
  const inProject = project === resolve(path) ? '' : registryIn(await glanceAt(project));
  return {
    changes: [{ path, ...edit }],
    isSet: isViaAgent(present, 'npm'),
    probes: [`${base}/-/ping`],
    warnings: [
      obstacle && `npm's new lock files will name the agent (pnpm's will not): ${obstacle}.`,
      !isCarried && lostLogin(setup, registry, text),
    ],
    bypasses: [
      ...scopes.map(scopeBypass),
      ...overriddenBy('NPM_CONFIG_REGISTRY', 'NPM_CONFIG_REPLACE_REGISTRY_HOST'),
      inProject && !isViaAgent(inProject, 'npm') && `${project} sets this project's own registry.`,
    ],
    notes: [
      isCarried && login.length > 0 && 'Your login is copied. Run this again when it changes.',
      !obstacle &&
        `Lock files stay as they would be. Links in them that do not lead to ${registry.host} are followed directly, even those to npm's default registry.`,
      !obstacle && 'Yarn 1 and Bun read this file too, but need their own "mashcache use".',
    ],
  };
};

/** Why npm cannot be left to send the registry's own links to the agent, if it cannot. */
async function obstacleToPortable(
  { user }: Setup,
  registry: URL,
  scopes: { scope: string; url: string }[],
): Promise<string | undefined> {
  // Earlier ones take only a host's name, and with that `npm pack` drops the agent's route.
  const version = await ask(user, 'npm', '--version');
  if (version && !isAtLeast(version, 11, 19))
    return `this is npm ${version}, and keeping them portable takes 11.19. Update it and run this again`;
  // npm compares neither scheme nor port, so it would ask this registry for that one's tarballs.
  const base = registry.pathname.replace(/\/?$/, '/');
  const mistaken = scopes.find(({ url }) => {
    const other = URL.canParse(url) ? new URL(url.replace(/\/?$/, '/')) : undefined;
    const isSame = other?.href === registry.origin + base;
    return other?.hostname === registry.hostname && other.pathname.startsWith(base) && !isSame;
  });
  return mistaken && `npm cannot tell the registry of ${mistaken.scope} from the main one`;
}

function loginEdit(prefix: string, login: { key: string; value: string }[]): Edit {
  return {
    ...blockEdit(login.map(({ key, value }) => `${prefix}${key}=${value}`)),
    snippet: login.map(({ key }) => `# ${prefix}${key}=(as for the registry)`).join('\n'),
  };
}
