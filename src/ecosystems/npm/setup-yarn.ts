import { join } from 'node:path';
import { glanceAt, readText } from '../setup/files.ts';
import { Keys, YAML } from '../setup/keys.ts';
import { isOnThisMachine, isViaAgent, viaAgent } from '../setup/registry.ts';
import type { Client, Instructions, Setup } from '../setup/types.ts';
import { ask, isAtLeast, overriddenBy } from '../setup/user.ts';
import { lostLogin, npmRegistry, npmrcPath, registryIn, scopeBypass, scopesIn } from './npmrc.ts';
import { PORTABLE } from './portable-route.ts';

const YARNRC = new Keys({ key: /^"?([\w-]+)"?:?\s/ });

/** Yarn 1, or Yarn 2 and later: whichever `yarn` is in this folder. */
export const yarn: Client = async (setup) => {
  const { user, file } = setup;
  if (file !== undefined) return (/\.ya?ml$/.test(file) ? modern : classic)(setup, file);
  const forClassic = (): Promise<Instructions> => classic(setup, join(user.home, '.yarnrc'));
  const forModern = (): Promise<Instructions> => modern(setup, join(user.home, '.yarnrc.yml'));
  if (setup.isUndo) {
    const both = [await forClassic(), await forModern()];
    return { changes: both.flatMap(({ changes }) => changes), isSet: false };
  }
  const version = await ask(user, 'yarn', '--version');
  const isModern = version
    ? isAtLeast(version, 2, 0)
    : await glanceAt(join(user.home, '.yarnrc.yml'));
  return isModern ? forModern() : forClassic();
};

async function classic(setup: Setup, path: string): Promise<Instructions> {
  const text = (await readText(path)) ?? '';
  const npmrc = await glanceAt(npmrcPath(setup.user));
  const flag = YARNRC.value(text, '--registry');
  const present =
    flag ||
    registryIn(npmrc) ||
    YARNRC.value(text, 'registry') ||
    (await ask(setup.user, 'yarn', 'config', 'get', 'registry'));
  const registry = await npmRegistry(setup, present);
  const base = viaAgent(setup, 'npm', registry);
  // As a plain key it loses to any .npmrc, and as a flag it wins over all.
  const needsFlag = Boolean(flag || registryIn(npmrc));
  const setting = `${needsFlag ? '--' : ''}registry "${base}/"`;
  return {
    changes: [{ path, ...YARNRC.edit([setting], /registry "http:\/\/[^/]+\/npm\//) }],
    isSet: isViaAgent(present, 'npm') && !present?.includes(PORTABLE),
    probes: [`${base}/-/ping`],
    warnings: [
      'Yarn 1 cannot keep lock files portable: new entries in yarn.lock will name the agent, and those that name the registry are fetched directly. Yarn 2 and later have neither fault.',
      needsFlag &&
        "To win over your .npmrc, this also wins over a project's own registry. Such a project needs a --registry line in its .yarnrc.",
      lostLogin(setup, registry, npmrc),
    ],
    bypasses: scopesIn(`${npmrc}\n${text.replaceAll(/(:registry"?)\s+/g, '$1=')}`).map(scopeBypass),
  };
}

async function modern(setup: Setup, path: string): Promise<Instructions> {
  const text = (await readText(path)) ?? '';
  const inFile = YAML.value(text, 'npmRegistryServer');
  const present = /^[^$]+$/.test(inFile)
    ? inFile
    : await ask(setup.user, 'yarn', 'config', 'get', 'npmRegistryServer');
  const registry = await npmRegistry(setup, present);
  const base = viaAgent(setup, 'npm', registry);
  const allowed = YAML.value(text, 'unsafeHttpWhitelist').match(/[\w*][^\s,"'\]]*/g) ?? [];
  const settings = [
    `npmRegistryServer: "${base}/${PORTABLE}"`,
    `unsafeHttpWhitelist: ${JSON.stringify([...new Set([...allowed, setup.agent.hostname])])}`,
  ];
  const hasDefaultLogin = /^npmAuth(Token|Ident)\s*:/m.test(text);
  return {
    changes: [{ path, ...YAML.edit(settings) }],
    isSet: isViaAgent(present, 'npm'),
    probes: [`${base}/-/ping`],
    warnings: [
      YAML.value(text, 'npmRegistries').includes(`//${registry.host}`) &&
        `Your login under npmRegistries is not copied, so private packages will fail. To send it to the agent, unencrypted, repeat it for "${base}/${PORTABLE}".`,
      hasDefaultLogin &&
        !isOnThisMachine(setup.agent) &&
        'Your login will cross the network to the agent unencrypted.',
    ],
    bypasses: [
      YAML.value(text, 'npmScopes').includes('npmRegistryServer') &&
        'Scopes with a registry of their own under npmScopes are fetched directly.',
      ...overriddenBy('YARN_NPM_REGISTRY_SERVER'),
    ],
    notes: ['This is for Yarn 2 and later. Lock files stay as they would be.'],
  };
}
