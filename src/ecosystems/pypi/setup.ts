import { combined } from '../setup/edits.ts';
import { iniSection } from '../setup/keys.ts';
import {
  hasLogin,
  isViaAgent,
  parseRegistry,
  pastAgent,
  registryOf,
  viaAgent,
  withoutLogin,
} from '../setup/registry.ts';
import type { Client, User } from '../setup/types.ts';
import { ask, namesMachine, overriddenBy, readNetrc } from '../setup/user.ts';
import { pipSettings } from './settings.ts';

/** For that command, each wins over `[global]`, whichever file it is in. */
const COMMAND_SECTIONS = ['install', 'download', 'wheel'];
const VIA_AGENT = /http:\/\/[^/\s]+\/pypi\//;

export const pip: Client = async (setup) => {
  const { user, agent } = setup;
  // A key in our file hides the same key in the others, so their values have to be repeated.
  const { path, values } = await pipSettings(user, setup.file);
  const netrc = await readNetrc(user);
  const present =
    values('global', 'index-url')[0] ?? (setup.host ? undefined : await builtInIndex(user));
  const index = await registryOf(setup, 'pypi', async () => present);
  if (index.pathname === '/') index.pathname = '/simple/';
  const base = viaAgent(setup, 'pypi', index);

  // pip would offer one index's login to every other index on the agent's host.
  const withLogin = new Set<string>();
  const rerouted = (url: string): string => {
    if (!/^https?:/.test(url) || setup.isUndo) return url;
    const other = hasLogin(url) ? undefined : parseRegistry(pastAgent(url, 'pypi'), 1);
    if (other && !namesMachine(netrc, other)) return `${viaAgent(setup, 'pypi', other)}/`;
    withLogin.add(withoutLogin(url));
    return url;
  };
  const reroutedKey = (section: string, key: string): string[] => {
    const line = `${key} = ${values(section, key).map(rerouted).join(' ')}`;
    return VIA_AGENT.test(line) ? [line] : [];
  };
  const trusted = (section: string): string =>
    `trusted-host = ${[...new Set([...values(section, 'trusted-host'), agent.host])].join(' ')}`;
  const edit = combined(
    iniSection('global').edit(
      [`index-url = ${base}/`, ...reroutedKey('global', 'extra-index-url'), trusted('global')],
      VIA_AGENT,
    ),
    ...COMMAND_SECTIONS.map((section) =>
      iniSection(section).edit(
        [
          ...['index-url', 'extra-index-url'].flatMap((key) => reroutedKey(section, key)),
          ...(values(section, 'trusted-host').length > 0 ? [trusted(section)] : []),
        ],
        VIA_AGENT,
      ),
    ),
  );
  const links = ['global', ...COMMAND_SECTIONS].flatMap((section) => values(section, 'find-links'));
  return {
    changes: [{ path, ...edit, snippet: edit.snippet.replaceAll(/\/\/[^/\s]*@/g, '//LOGIN@') }],
    isSet: isViaAgent(present, 'pypi'),
    probes: [...edit.snippet.matchAll(new RegExp(`${VIA_AGENT.source}\\S+`, 'g'))].map(
      ([url]) => `${url}pip/`,
    ),
    warnings: [
      namesMachine(netrc, index) &&
        `Your login to ${index.hostname} in .netrc is not sent to the agent, so private packages will fail. An entry for ${agent.hostname} would send it, unencrypted, and to every index behind the agent.`,
    ],
    bypasses: [
      ...[...withLogin].map(
        (url) => `The index ${url} has a login, so it is left to be fetched directly.`,
      ),
      ...links
        .filter((url) => /^https?:/.test(url))
        .map((url) => `find-links ${withoutLogin(url)} is fetched directly.`),
      ...overriddenBy('PIP_INDEX_URL', 'PIP_EXTRA_INDEX_URL', 'PIP_TRUSTED_HOST'),
    ],
  };
};

/** Unlike `pip config`, the help also shows pip's built-in default. */
async function builtInIndex(user: User): Promise<string | undefined> {
  const help =
    (await ask(user, 'pip3', 'install', '--help')) ?? (await ask(user, 'pip', 'install', '--help'));
  return /--index-url[^(]*\(default:?\s+([^\s)]+)/.exec(help ?? '')?.[1];
}
