import { readdir } from 'node:fs/promises';
import { dirname, join, resolve } from 'node:path';
import { UserError } from '../../base/errors.ts';
import { blockEdit, lineEdit } from './edits.ts';
import { readText } from './files.ts';
import { ask, parseRegistry, pastAgent, registryOf, viaAgent } from './registry.ts';
import type { Change, Client, Setup } from './types.ts';

const PROBE_SECONDS = 2;

export const apt: Client = async ({ agent, file }) => {
  const settings = await ask(
    'apt-config',
    'shell',
    'PARTS',
    'Dir::Etc::parts/d',
    'PROXY',
    'Acquire::http::Proxy',
  );
  const parts = /^PARTS='(.*)'$/m.exec(settings ?? '')?.[1] ?? '/etc/apt/apt.conf.d';
  const path = resolve(file ?? join(parts, '90mashcache'));
  // Outside the folder of settings, where apt would try to read it as one.
  const script = join(dirname(path).replace(/\/apt\.conf\.d$/, ''), 'mashcache-proxy');
  const detector = proxyDetector(agent, /^PROXY='.+'$/m.test(settings ?? ''));
  return {
    changes: [
      {
        path: script,
        executable: true,
        snippet: detector,
        apply: () => `${detector}\n`,
        revert: (_, original) => original,
      },
      { path, ...blockEdit([`Acquire::http::Proxy-Auto-Detect "${script}";`]) },
    ],
    notes: [
      `This covers http sources. To cache an https one, write it as ${agent.origin}/https/HOST/PATH.`,
    ],
  };
};

/** Asks for an answer, not just a connection: an agent that hangs or refuses us is away too. */
function proxyDetector(agent: URL, hasOtherProxy: boolean): string {
  const socket = `/dev/tcp/${agent.hostname.replace(/^\[|\]$/g, '')}/${agent.port || 80}`;
  const request = 'GET /_/status HTTP/1.0\\r\\n\\r\\n';
  return [
    '#!/bin/sh',
    '# Tells apt to use the mashcache agent only while it answers.',
    `probe='exec 3<>${socket} && printf "${request}" >&3 && head -n 1 <&3'`,
    `case $(timeout ${PROBE_SECONDS} bash -c "$probe" 2>/dev/null) in`,
    `  *' 200 '*) echo '${agent.origin}' ;;`,
    // With no answer, apt uses the proxy that it had before.
    ...(hasOtherProxy ? [] : ['  *) echo DIRECT ;;']),
    'esac',
  ].join('\n');
}

export const pacman: Client = async (setup) => {
  const path = setup.file ?? '/etc/pacman.d/mirrorlist';
  const server = /^[^\w#\n]*Server\s*=\s*(\S+)/m;
  const present = server.exec((await readText(path)) ?? '')?.[1] ?? '';
  const [base = '', layout = '$repo/os/$arch'] = (setup.host ?? present).split(/(\$.*)/);
  const host = setup.host === undefined ? undefined : base;
  const mirror = await registryOf({ ...setup, host }, 'pacman', async () => base);
  const line = `Server = ${viaAgent(setup, 'pacman', mirror)}/${layout}`;
  return {
    changes: [{ path, ...blockEdit([line], server) }],
    notes: ['It must be the first server. pacman goes on to the others while the agent is away.'],
  };
};

export const apk: Client = async (setup) => {
  const paths = [setup.file ?? '/etc/apk/repositories'];
  return {
    changes: await rerouted(
      setup,
      'apk',
      paths,
      /^(\s*(?:@\S+\s+)?)(https?:\/\/[^/\s@]+)(\/\S*)?\s*$/,
    ),
    notes: [],
  };
};

export const dnf: Client = async (setup) => {
  const folder = '/etc/yum.repos.d';
  const names = (await readdir(folder).catch(() => [])).filter((name) => name.endsWith('.repo'));
  const paths = setup.file ? [setup.file] : names.map((name) => join(folder, name));
  return {
    changes: await rerouted(
      setup,
      'dnf',
      paths,
      /^(\s*baseurl\s*=\s*)(https?:\/\/[^/\s@$]+)(\/\S*)?\s*$/,
    ),
    notes: [
      'A repository with a metalink or mirrorlist line is not cached: give it a baseurl instead.',
    ],
  };
};

/** Sends each repository through the agent. `pattern` splits a line into lead, origin and path. */
async function rerouted(
  setup: Setup,
  route: string,
  paths: string[],
  pattern: RegExp,
): Promise<Change[]> {
  const only = setup.host === undefined ? undefined : parseRegistry(setup.host);
  const restore = (line: string): string =>
    line.replace(pattern, (_, lead, origin, path = '') => lead + pastAgent(origin + path, route));
  const rewrite = (line: string): string => {
    const [, lead, origin, path = ''] = pattern.exec(restore(line)) ?? [];
    const registry = origin ? parseRegistry(origin, 1) : undefined;
    if (!registry || (only && only.host !== registry.host)) return line;
    return `${lead}${viaAgent(setup, route, registry)}${path}`;
  };
  const changes: Change[] = [];
  for (const path of paths) {
    const lines = ((await readText(path)) ?? '').split(/\r?\n/).map(restore);
    const changed = lines.filter((line) => rewrite(line) !== line).map(rewrite);
    if (changed.length > 0)
      changes.push({ path, ...lineEdit(changed.join('\n'), rewrite, restore) });
  }
  if (changes.length > 0 || setup.isUndo) return changes;
  const url = viaAgent(setup, route, only ?? new URL('https://example.org'));
  const where = paths.join(', ') || "the client's settings";
  throw new UserError(`found no repository URL to change in ${where}; write one as ${url}/PATH`);
}
