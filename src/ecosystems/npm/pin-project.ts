import { join } from 'node:path';
import type { Locked, Project } from '../pins.ts';
import { glanceAt } from '../setup/files.ts';
import { YAML } from '../setup/keys.ts';
import { isViaAgent, pastAgent } from '../setup/registry.ts';
import { ask } from '../setup/user.ts';
import { npmrcPath, registryIn, scopesIn } from './npmrc.ts';
import { tarballsOf } from './pin-lock-file.ts';
import {
  entriesOf,
  fieldsOf,
  readClassicYarnLock,
  readPnpmLock,
  readYarnLock,
} from './pin-pnpm-yarn.ts';
import { PORTABLE } from './portable-route.ts';

type RegistryOf = (name: string) => string | undefined;

export async function lockedByPnpm(project: Project): Promise<Locked> {
  const { text, fileName, registry } = project;
  const usual = registry ? undefined : await pnpmRegistries(project);
  const note =
    'pnpm 12 checks a lock file against the registry. To install offline, add --trust-lockfile.';
  const locked = tarballsOf(readPnpmLock(text, fileName), fileName, registry, usual);
  return { ...locked, notes: [note] };
}

export async function lockedByYarn(project: Project): Promise<Locked> {
  const { text, fileName, registry } = project;
  const usual = registry ? undefined : await yarnRegistries(project);
  return tarballsOf(readYarnLock(text, fileName), fileName, registry, usual);
}

export function lockedByClassicYarn({ text, fileName, registry }: Project): Locked {
  const packages = readClassicYarnLock(text, fileName);
  const direct = packages.find(({ place }) => /^https?:/.test(place) && !isViaAgent(place, 'npm'));
  const note = `Yarn 1 fetches from the hosts that yarn.lock names, past the cache. To install offline, put http://AGENT:3142/npm/ in the place of each "resolved" link's https://.`;
  return { ...tarballsOf(packages, fileName, registry), notes: direct ? [note] : [] };
}

/** The project's settings, then the user's, then the client's built-in registry. */
async function pnpmRegistries({ folder, user }: Project): Promise<RegistryOf> {
  const files = await Promise.all([join(folder, '.npmrc'), npmrcPath(user)].map(glanceAt));
  const main =
    process.env.npm_config_registry ||
    process.env.NPM_CONFIG_REGISTRY ||
    files.map(registryIn).find(Boolean) ||
    (await ask(user, 'npm', 'config', 'get', 'registry', '--global'));
  return byScope(files.flatMap(scopesIn), main);
}

async function yarnRegistries({ folder, user }: Project): Promise<RegistryOf> {
  const files = await Promise.all(
    [folder, user.home].map((at) => glanceAt(join(at, '.yarnrc.yml'))),
  );
  const scopes = files
    .flatMap((text) => entriesOf(text.replaceAll('\r', '')))
    .flatMap(([key, value]) => (key === 'npmScopes' ? entriesOf(value) : []))
    .map(([scope, value]) => ({
      scope: `@${scope}`,
      url: fieldsOf(value).npmRegistryServer ?? '',
    }));
  const main =
    process.env.YARN_NPM_REGISTRY_SERVER ||
    files.map((text) => YAML.value(text, 'npmRegistryServer')).find(Boolean);
  return byScope(scopes, main || 'https://registry.yarnpkg.com');
}

function byScope(scopes: { scope: string; url: string }[], main: string | undefined): RegistryOf {
  return (name) => {
    const url = scopes.find((each) => each.url && name.startsWith(`${each.scope}/`))?.url ?? main;
    return url && pastAgent(url, 'npm').replace(new RegExp(`/${PORTABLE}/?$`), '');
  };
}
