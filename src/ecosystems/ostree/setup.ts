import { join } from 'node:path';
import { UserError } from '../../base/errors.ts';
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
  urls: [key: string, url: string][];
  /** Why it has to stay as it is. */
  obstacle?: string;
}

function remotesIn(text: string, { host }: Setup): Remote[] {
  const names = linesOf(text).flatMap((line) => /^\s*\[remote "(.+)"\]/.exec(line)?.[1] ?? []);
  return names.map((name) => {
    const keys = iniSection(`remote "${name}"`);
    const value = (key: string): string => keys.value(text, key);
    const isUnsigned =
      /^(false|0)$/.test(value('gpg-verify')) && /^(false|0)?$/.test(value('sign-verify'));
    const obstacle = [
      (value('tls-client-cert-path') || value('tls-ca-path')) && 'has certificates of its own',
      isUnsigned && !host && value('url').startsWith('https:') && 'is protected only by HTTPS',
    ].find(Boolean);
    return {
      name,
      keys,
      urls: URL_KEYS.filter(value).map((key) => [key, value(key)]),
      obstacle: obstacle || undefined,
    };
  });
}

function remoteEdit({ keys, urls }: Remote, settings: string[], extras: string[]): Edit {
  const { snippet, apply } = keys.edit([...settings, ...extras]);
  const direct = keys.edit(urls.map(([key, url]) => `${key}=${pastAgent(url, ROUTE)}`));
  // The backup may be from before this remote was added.
  const isIn = (text: string): boolean => keys.value(text, 'url') !== '';
  return {
    snippet,
    apply: (text) => (isIn(text) ? apply(text) : text),
    revert: (text, original) =>
      isIn(text) ? keys.edit(extras).revert(direct.apply(text), original) : text,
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
        const rerouted = obstacle ? undefined : reroutedUrl(setup, ROUTE, pastAgent(url, ROUTE));
        if (rerouted) settings.push(`${key}=${rerouted}`);
        if (rerouted && key === 'url') probes.push(rerouted.replace(/\/?$/, '/config'));
        if (!rerouted && url.includes('http') && !isViaAgent(url, ROUTE))
          bypasses.push(
            `${name} ${obstacle ?? `is at ${withoutLogin(url)}`}, and is fetched directly.`,
          );
      }
      const isRerouted = remote.urls.some(([, url]) => isViaAgent(url, ROUTE));
      isSet ||= isRerouted;
      if (setup.isUndo ? isRerouted : settings.length > 0)
        edits.push(remoteEdit(remote, settings, extras));
    }
    if (edits.length > 0 || setup.isUndo) changes.push({ path, ...combined(...edits) });
  }
  if (changes.length === 0 && !setup.isUndo)
    throw bypasses.length > 0
      ? new UserError(`found no remote to change: ${bypasses.join(' ')}`)
      : noRepositories(setup, ROUTE, paths);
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
