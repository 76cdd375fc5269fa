import { join } from 'node:path';
import { combined, linesOf } from '../setup/edits.ts';
import { glanceAt, pathsIn, readText } from '../setup/files.ts';
import { iniSection, type Keys } from '../setup/keys.ts';
import { isViaAgent, pastAgent, withoutLogin } from '../setup/registry.ts';
import { noRepositories, reroutedUrl } from '../setup/repositories.ts';
import type { Change, Client, Edit, Instructions, Setup } from '../setup/types.ts';

const ROUTE = 'ostree';
/** Objects come from the second, if a remote has one. */
const URL_KEYS = ['url', 'contenturl'];
/** Without it, Flatpak goes back to the URL that the repository's summary gives. */
const KEEP_URL = 'url-is-set=true';

interface Remote {
  name: string;
  keys: Keys;
  /** By key, without any agent. */
  urls: [key: string, url: string][];
  isSet: boolean;
  /** Why it has to stay as it is. */
  obstacle?: string;
}

function remotesIn(text: string, { host }: Setup): Remote[] {
  const names = linesOf(text).flatMap((line) => /^\s*\[remote "(.+)"\]/.exec(line)?.[1] ?? []);
  return names.map((name) => {
    const keys = iniSection(`remote "${name}"`);
    const value = (key: string): string => keys.value(text, key);
    const isUnsigned = value('gpg-verify') === 'false' && /^(false)?$/.test(value('sign-verify'));
    const obstacle = [
      (value('tls-client-cert-path') || value('tls-ca-path')) && 'has certificates of its own',
      isUnsigned && !host && value('url').startsWith('https:') && 'is protected only by HTTPS',
    ].find(Boolean);
    return {
      name,
      keys,
      urls: URL_KEYS.filter(value).map((key) => [key, pastAgent(value(key), ROUTE)]),
      isSet: URL_KEYS.some((key) => isViaAgent(value(key), ROUTE)),
      obstacle: obstacle || undefined,
    };
  });
}

function remoteEdit({ keys, urls }: Remote, settings: string[], extras: string[]): Edit {
  const direct = keys.edit(urls.map((pair) => pair.join('=')));
  return {
    ...keys.edit([...settings, ...extras]),
    revert: (text, original) => keys.edit(extras).revert(direct.apply(text), original),
  };
}

async function instructions(
  setup: Setup,
  paths: string[],
  extras: string[],
): Promise<Instructions> {
  const changes: Change[] = [];
  const probes: string[] = [];
  const bypasses: string[] = [];
  let isSet = false;
  for (const path of paths) {
    const text = await (setup.file ? readText(path) : glanceAt(path));
    const edits: Edit[] = [];
    for (const remote of remotesIn(text ?? '', setup)) {
      const { name, obstacle } = remote;
      const settings: string[] = [];
      for (const [key, url] of remote.urls) {
        const rerouted = obstacle ? undefined : reroutedUrl(setup, ROUTE, url);
        if (rerouted) settings.push(`${key}=${rerouted}`);
        if (rerouted && key === 'url') probes.push(rerouted.replace(/\/?$/, '/config'));
        if (!rerouted && url.includes('http') && !remote.isSet)
          bypasses.push(
            `${name} ${obstacle ?? `is at ${withoutLogin(url)}`}, and is fetched directly.`,
          );
      }
      isSet ||= remote.isSet;
      if (setup.isUndo ? remote.isSet : settings.length > 0)
        edits.push(remoteEdit(remote, settings, extras));
    }
    if (edits.length > 0 || setup.isUndo) changes.push({ path, ...combined(...edits) });
  }
  if (changes.length === 0 && !setup.isUndo) {
    const error = noRepositories(setup, ROUTE, paths);
    error.message = [error.message, ...bypasses].join('\n');
    throw error;
  }
  const notes = ['Signatures are checked as before. Pulls fail while the agent is away.'];
  return { changes, isSet, probes, bypasses, notes };
}

export const ostree: Client = async (setup) => {
  const { OSTREE_REPO } = process.env;
  const ofSystem = ['/ostree/repo/config', ...(await pathsIn('/etc/ostree/remotes.d', /\.conf$/))];
  const usual = OSTREE_REPO ? [join(OSTREE_REPO, 'config')] : ofSystem;
  return instructions(setup, setup.file ? [setup.file] : usual, []);
};

export const flatpak: Client = (setup) => {
  const { FLATPAK_USER_DIR, FLATPAK_SYSTEM_DIR, XDG_DATA_HOME } = process.env;
  const installations = [
    FLATPAK_USER_DIR || join(XDG_DATA_HOME || join(setup.user.home, '.local/share'), 'flatpak'),
    FLATPAK_SYSTEM_DIR || '/var/lib/flatpak',
  ];
  const usual = installations.map((folder) => join(folder, 'repo/config'));
  return instructions(setup, setup.file ? [setup.file] : usual, [KEEP_URL]);
};
