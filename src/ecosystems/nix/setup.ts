import { realpath } from 'node:fs/promises';
import { dirname, join, resolve } from 'node:path';
import { UserError } from '../../base/errors.ts';
import { blockEdit, linesOf, withoutMarked } from '../setup/edits.ts';
import { glanceAt, readText } from '../setup/files.ts';
import { hasLogin, isViaAgent, parseRegistry, viaAgent, withoutLogin } from '../setup/registry.ts';
import type { Client } from '../setup/types.ts';
import { inConfigHome, namesMachine } from '../setup/user.ts';

const DEFAULT_SUBSTITUTER = 'https://cache.nixos.org';
/** The lowest is asked first, and a cache that states none has 0. */
const PRIORITY = -1;
const INCLUDE_DEPTH = 4;
const SUBSTITUTERS = /^\s*(extra-)?(?:substituters|binary-caches)\s*=(.*)/;

/** A file's lines, and those of the files that it includes, without comments or our own. */
async function settingsIn(path: string, depth = 0): Promise<string[]> {
  const text = (await (depth === 0 ? readText(path) : glanceAt(path))) ?? '';
  const lines = withoutMarked(linesOf(text)).map((line) => line.replace(/#.*/, ''));
  const expanded = lines.map((line) => {
    const included = depth < INCLUDE_DEPTH && /^\s*!?include\s+(\S+)/.exec(line)?.[1];
    return included ? settingsIn(resolve(dirname(path), included), depth + 1) : [line];
  });
  return (await Promise.all(expanded)).flat();
}

function substitutersIn(settings: string[]): string[] {
  let urls = [DEFAULT_SUBSTITUTER];
  for (const line of settings) {
    const [, extra, values] = SUBSTITUTERS.exec(line) ?? [];
    if (values !== undefined) urls = [...(extra ? urls : []), ...(values.match(/\S+/g) ?? [])];
  }
  return urls.filter((url) => /^https?:/.test(url) && !isViaAgent(url, 'nix'));
}

export const nix: Client = async (setup) => {
  const folder = process.env.NIX_CONF_DIR || '/etc/nix';
  const systemFile = join(folder, 'nix.conf');
  const userFile = inConfigHome(setup.user, 'nix/nix.conf');
  const path = setup.file ?? systemFile;
  const settings = await settingsIn(path);
  const netrcFile = settings.findLast((line) => /^\s*netrc-file\s*=/.test(line))?.split('=')[1];
  const netrc = await glanceAt(netrcFile?.trim() ?? join(folder, 'netrc'));
  const present = substitutersIn(settings);
  const isOpen = (url: string): boolean =>
    !hasLogin(url) && !namesMachine(netrc, parseRegistry(url, 1));
  const chosen = setup.isUndo ? [] : present.filter(isOpen).map((url) => parseRegistry(url, 1));
  const caches = setup.host === undefined ? chosen : [parseRegistry(setup.host)];
  if (caches.length === 0 && !setup.isUndo)
    throw new UserError(`found no public binary cache in ${path}: give one with --host`);
  const bases = caches.map((url) => viaAgent(setup, 'nix', new URL(url.origin + url.pathname)));
  const urls = caches.map(({ searchParams }, at) => {
    searchParams.set('priority', `${PRIORITY}`);
    return `${bases[at]}?${searchParams}`;
  });
  const edit = blockEdit([`extra-substituters = ${urls.join(' ')}`, 'fallback = true']);
  const isGenerated = (await realpath(path).catch(() => path)).startsWith('/nix/store/');
  const generated = `${path} is generated: put these settings in nix.settings of your configuration`;
  const refuse = (): string => {
    throw new UserError(generated);
  };
  const ownSettings = path === systemFile ? await settingsIn(userFile) : [];
  return {
    changes: [{ path, ...edit, ...(isGenerated && { apply: refuse }) }],
    isSet: /^[^#\n]*substituters.*http:\/\/[^/\s]+\/nix\//m.test(await glanceAt(path)),
    probes: bases.map((base) => `${base}/nix-cache-info`),
    warnings: [isGenerated && `${generated}.`],
    bypasses: [
      ...present.map(
        (url) =>
          !setup.host &&
          !isOpen(url) &&
          `${withoutLogin(url)} has a login, and is fetched directly.`,
      ),
      ownSettings.some((line) => /^\s*substituters\s*=/.test(line)) &&
        `${userFile} sets substituters, which wins: run this with --file for it too.`,
    ],
    notes: [
      'With fallback, Nix goes on to its other caches while the agent is away, and builds what none can give.',
      'A daemon reads this after: systemctl restart nix-daemon',
    ],
  };
};
