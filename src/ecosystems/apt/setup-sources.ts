import { createHash } from 'node:crypto';
import { join } from 'node:path';
import { lineEdit, linesOf, wholeFileEdit } from '../setup/edits.ts';
import { glanceAt, pathsIn, readText } from '../setup/files.ts';
import { hasLogin, parseRegistry, withoutLogin } from '../setup/registry.ts';
import { reroutedUrl } from '../setup/repositories.ts';
import type { Change, Instructions, Setup } from '../setup/types.ts';
import { namesMachine } from '../setup/user.ts';

export const SOURCES_FILE = /\.(list|sources)$/;
/** In a one-line source, or in a stanza's `URIs` field and the lines that continue it. */
const URI =
  /(?<=^\s*deb(?:-src)?\s+(?:\[[^\]]*\]\s*)?"?|^URIs:(?:.*\s)?|^\s+(?:[\w+]+:\/\S+\s+)*)(?:https?|mirror[\w+]*):[^\s"]+/gi;
const OUR_LIST = /^mashcache-.*\.mirrors$/;
const UNSIGNED = /\btrusted\s*[=:]\s*yes/i;

interface Source {
  uri: string;
  suite: string;
  isUnsigned: boolean;
}

/**
 * A proxy cannot see into HTTPS. So each https source becomes a list of two mirrors: the agent,
 * and then the source itself for when the agent is away. `root` is apt's folder, `/etc/apt`.
 */
export async function rerouteSources(
  setup: Setup,
  root: string,
  paths: string[],
): Promise<Omit<Instructions, 'isSet'> & { hasDirect: boolean }> {
  const earlier = await earlierLists(root);
  const restore = (line: string): string => line.replace(URI, (uri) => earlier.get(uri) ?? uri);
  const logins = await readAll(root, 'auth.conf');
  const pins = await readAll(root, 'preferences');
  const lists = new Map<string, string[]>();
  const edits: Change[] = [];
  const bypasses = new Set<string>();
  const probes = new Map<string, string>();
  let hasDirect = false;
  for (const path of paths) {
    const lines = linesOf((await readText(path)) ?? '');
    const moved = new Map<string, string>();
    for (const source of sourcesIn(lines.map(restore), path)) {
      const { uri, suite } = source;
      const obstacle = obstacleTo(source, logins, pins);
      const onAgent = obstacle ? undefined : reroutedUrl({ ...setup, host: undefined }, 'apt', uri);
      if (obstacle)
        bypasses.add(`${withoutLogin(uri)} is left to be fetched directly: ${obstacle}.`);
      if (!onAgent || uri.startsWith(setup.agent.origin)) continue;
      const folder = suite.endsWith('/') ? suite : `dists/${suite}/`;
      probes.set(uri, `${onAgent.replace(/\/$/, '')}/${folder}InRelease`);
      if (!uri.startsWith('https:')) continue;
      const list = join(root, listName(uri));
      lists.set(list, [`${onAgent}\tpriority:1`, `${uri}\tpriority:2`]);
      moved.set(uri, `mirror+file:${list}`);
      hasDirect ||= !earlier.has(`mirror+file:${list}`);
    }
    const rewrite = (line: string): string =>
      restore(line).replace(URI, (uri) => moved.get(uri) ?? uri);
    const snippet = lines
      .filter((line) => rewrite(line) !== restore(line))
      .map(rewrite)
      .join('\n');
    if (snippet || setup.isUndo) edits.push({ path, ...lineEdit(snippet, rewrite, restore) });
  }
  // Lists of files that are not being undone must stay.
  if (setup.isUndo && paths.length > 1)
    for (const uri of earlier.keys()) lists.set(uri.slice('mirror+file:'.length), []);
  return {
    changes: [...[...lists].map(([path, lines]) => ({ path, ...wholeFileEdit(lines) })), ...edits],
    hasDirect,
    probes: [...probes.values()],
    bypasses: [...bypasses],
    notes: [
      hasDirect && 'The https sources have new names: run apt update next, and after --undo.',
    ],
  };
}

function obstacleTo({ uri, isUnsigned }: Source, logins: string, pins: string): string | undefined {
  if (uri.startsWith('mirror')) return 'the https mirrors in a list of its own are not cached';
  if (!uri.startsWith('https:')) return undefined;
  if (uri.includes('$')) return 'it has a variable';
  if (hasLogin(uri) || namesMachine(logins, parseRegistry(uri, 1))) return 'it has a login';
  if (isUnsigned) return 'it is trusted without a signature, so only HTTPS protects it';
  const pinned = [...pins.matchAll(/^Pin:\s*origin\s+"?([^\s"]+)/gim)].map(([, host]) => host);
  return pinned.includes(new URL(uri).hostname)
    ? "a pin in apt's preferences names its host"
    : undefined;
}

/** The sources that are switched on. */
function sourcesIn(lines: string[], path: string): Source[] {
  const live = lines.filter((line) => !/^\s*#/.test(line));
  const entries = path.endsWith('.sources') ? live.join('\n').split(/\n\s*\n/) : live;
  return entries
    .filter((entry) => !/^Enabled:\s*no/im.test(entry))
    .flatMap((entry) =>
      entry.split('\n').flatMap((line) =>
        [...line.matchAll(URI)].map(({ 0: uri, index }) => ({
          uri,
          suite: (/^Suites:\s*(\S+)/im.exec(entry) ?? /\s(\S+)/.exec(line.slice(index)))?.[1] ?? '',
          isUnsigned: UNSIGNED.test(entry),
        })),
      ),
    );
}

function listName(uri: string): string {
  const hash = createHash('sha256').update(uri).digest('hex').slice(0, 8);
  return `mashcache-${new URL(uri).hostname}-${hash}.mirrors`;
}

/** The source that each of our lists stands for, by the list's URI. */
async function earlierLists(root: string): Promise<Map<string, string>> {
  const sources = new Map<string, string>();
  for (const path of await pathsIn(root, OUR_LIST)) {
    const uri = /^https:\S+/m.exec(await glanceAt(path))?.[0];
    if (uri) sources.set(`mirror+file:${path}`, uri);
  }
  return sources;
}

/** A file of apt's, and those in the folder of the same name. */
async function readAll(root: string, name: string): Promise<string> {
  const paths = [join(root, name), ...(await pathsIn(join(root, `${name}.d`), /./))];
  return (await Promise.all(paths.map(glanceAt))).join('\n');
}
