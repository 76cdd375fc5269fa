import { dirname, join, resolve } from 'node:path';
import { UserError } from '../../base/errors.ts';
import { combined, editLines, linesOf } from '../setup/edits.ts';
import { glanceAt, readText } from '../setup/files.ts';
import { iniSection } from '../setup/keys.ts';
import {
  hasLogin,
  isOnThisMachine,
  isViaAgent,
  parseRegistry,
  pastAgent,
  viaAgent,
  withoutLogin,
} from '../setup/registry.ts';
import type { Client, Edit, Setup } from '../setup/types.ts';
import { ask } from '../setup/user.ts';

const ROUTE = 'lfs';

/** A part of Git's config that can name an LFS server. */
interface Place {
  section: string;
  urlKey: string;
  pushKey: string;
  /** The server that is used without the cache. */
  endpoint: string;
  /** Where uploads go now, if not there. */
  pushEndpoint?: string;
}

const isHttp = (url: string): boolean => /^https?:/.test(url);

/** Over SSH, the repository itself is asked for its server. */
function endpointOf(repository: string): string {
  if (!isHttp(repository)) return repository;
  const bare = repository.replace(/\/$/, '');
  return bare.includes('/info/lfs') ? bare : bare.replace(/(\.git)?$/, '.git/info/lfs');
}

/** `lfs.url` is for every remote. `read` gives the value of a key. */
function placesIn(text: string, read: (section: string, key: string) => string): Place[] {
  const shared = read('lfs', 'url');
  const forAll = { section: 'lfs', urlKey: 'url', pushKey: 'pushurl', endpoint: shared };
  if (shared) return [forAll];
  const sections = linesOf(text).flatMap((line) => /^\s*\[(remote ".+")\]/.exec(line)?.[1] ?? []);
  return [...new Set(sections)].map((section) => {
    const [own, pushUrl] = [read(section, 'lfsurl'), read(section, 'pushurl')];
    return {
      section,
      urlKey: 'lfsurl',
      pushKey: 'lfspushurl',
      endpoint: own || endpointOf(read(section, 'url')),
      pushEndpoint: pushUrl && (!own || isViaAgent(own, ROUTE)) ? endpointOf(pushUrl) : undefined,
    };
  });
}

/** Undoing also takes out the section's heading, if nothing is left under it. */
function sectionEdit(section: string, settings: string[]): Edit {
  const edit = iniSection(section).edit(settings.map((setting) => `\t${setting}`));
  const withoutEmpty = (lines: string[]): string[] =>
    lines.filter((line, at) => line !== `[${section}]` || !(lines[at + 1] ?? '[').startsWith('['));
  return {
    ...edit,
    revert: (text, original) => editLines(edit.revert(text, original), withoutEmpty),
  };
}

async function configPath({ file, user }: Setup): Promise<string | undefined> {
  const found = file ?? (await ask(user, 'git', 'rev-parse', '--git-path', 'config'));
  return found && resolve(found);
}

/** Git LFS has no setting for a mirror, only one for each repository's server. */
export const gitLfs: Client = async (setup) => {
  const { agent, host, isUndo } = setup;
  const path = await configPath(setup);
  const named = host === undefined ? undefined : endpointOf(parseRegistry(host).href);
  const onAgent = (endpoint: string): string => viaAgent(setup, ROUTE, parseRegistry(endpoint, 1));
  if (!path) {
    if (!named) throw new UserError('run this in a Git repository, or give its URL with --host');
    const clone = `git clone -c lfs.url=${onAgent(named)} -c lfs.pushurl=${named} ${host}`;
    const notes = [`This is no repository, so there is nothing to write. To clone it: ${clone}`];
    return { changes: [], isSet: false, probes: [`${onAgent(named)}/locks`], notes };
  }
  const text = (await readText(path)) ?? '';
  const top = !setup.file && (await ask(setup.user, 'git', 'rev-parse', '--show-toplevel'));
  const committed = await glanceAt(join(top || dirname(dirname(path)), '.lfsconfig'));
  const read = (section: string, key: string): string =>
    iniSection(section).value(text, key) || iniSection(section).value(committed, key);
  const edits: Edit[] = [];
  const probes: string[] = [];
  const bypasses: string[] = [];
  const places = placesIn(text, read).filter(({ endpoint }) => /^(?!file:)[^/]+:/.test(endpoint));
  const isSet = ({ endpoint }: Place): boolean => isViaAgent(endpoint, ROUTE);
  const namedPlace = places.find(({ section }) => section === 'remote "origin"') ?? places[0];
  for (const place of places) {
    const { section, urlKey, pushKey, pushEndpoint } = place;
    const isNamed = named !== undefined && place === namedPlace;
    const endpoint = isNamed ? named : pastAgent(place.endpoint, ROUTE);
    const needsLogin =
      !isHttp(endpoint) || hasLogin(endpoint) || read(`lfs "${endpoint}"`, 'access');
    if (isUndo ? !isSet(place) : needsLogin && !isNamed && !isSet(place)) {
      const shown = withoutLogin(endpoint.replace(/\/info\/lfs$/, ''));
      bypasses.push(`${shown} is used with a login, and directly; --host URL overrides that.`);
      continue;
    }
    const direct = pushEndpoint ?? pastAgent(place.endpoint, ROUTE);
    // Git LFS takes a password from the remote's own URL.
    const push = `${pushKey} = ${isHttp(direct) ? withoutLogin(direct) : direct}`;
    const hasOwnPush = !isUndo && read(section, pushKey) !== '';
    edits.push(
      sectionEdit(section, [`${urlKey} = ${onAgent(endpoint)}`, ...(hasOwnPush ? [] : [push])]),
    );
    probes.push(`${onAgent(endpoint)}/locks`);
  }
  if (edits.length === 0 && !isUndo)
    throw new UserError(bypasses.join(' ') || `${path} names no remote on a server`);
  // Git would otherwise offer one repository's password for all that are behind the agent.
  const agents = isUndo ? places.filter(isSet).map(({ endpoint }) => new URL(endpoint)) : [agent];
  for (const { origin } of agents)
    edits.push(sectionEdit(`credential "${origin}"`, ['useHttpPath = true']));
  return {
    changes: [{ path, ...combined(...edits) }],
    isSet: places.some(isSet),
    probes,
    bypasses,
    notes: [
      'This is for this repository. Uploads go directly, and downloads fail while the agent is away.',
      !isOnThisMachine(agent) &&
        'If Git asks for a password, that crosses the network to the agent unencrypted.',
    ],
  };
};
