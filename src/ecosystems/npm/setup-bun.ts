import { join } from 'node:path';
import { UserError } from '../../base/errors.ts';
import { glanceAt, readText } from '../setup/files.ts';
import { iniSection } from '../setup/keys.ts';
import { isViaAgent, viaAgent } from '../setup/registry.ts';
import type { Client } from '../setup/types.ts';
import { ask, overriddenBy } from '../setup/user.ts';
import { lostLogin, npmRegistry, npmrcPath, registryIn, scopeBypass, scopesIn } from './npmrc.ts';
import { PORTABLE } from './portable-route.ts';

const INSTALL = iniSection('install');

export const bun: Client = async (setup) => {
  const { user } = setup;
  const path = setup.file ?? join(process.env.XDG_CONFIG_HOME || user.home, '.bunfig.toml');
  const text = (await readText(path)) ?? '';
  const npmrc = await glanceAt(npmrcPath(user));
  const inFile = INSTALL.value(text, 'registry');
  if (!setup.isUndo && (inFile.startsWith('{') || text.includes('[install.registry]')))
    throw new UserError(
      `the registry in ${path} is a table, perhaps with a login: change its url by hand`,
    );
  // Bun cannot be asked for its default, which is npm's.
  const present =
    inFile || registryIn(npmrc) || (await ask(user, 'npm', 'config', 'get', 'registry'));
  const registry = await npmRegistry(setup, present);
  const base = viaAgent(setup, 'npm', registry);
  return {
    changes: [{ path, ...INSTALL.edit([`registry = "${base}/"`]) }],
    isSet: isViaAgent(present, 'npm') && !present?.includes(PORTABLE),
    probes: [`${base}/-/ping`],
    warnings: [
      'Bun cannot keep lock files portable: new entries in bun.lock will name the agent, and those that name a registry are fetched from it directly.',
      "This wins over a registry in a project's .npmrc. Such a project needs it in its bunfig.toml.",
      lostLogin(setup, registry, npmrc),
    ],
    bypasses: [
      ...scopesIn(npmrc).map(scopeBypass),
      text.includes('[install.scopes]') && 'Scopes under [install.scopes] are fetched directly.',
      ...overriddenBy('BUN_CONFIG_REGISTRY', 'NPM_CONFIG_REGISTRY'),
    ],
  };
};
