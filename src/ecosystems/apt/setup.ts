import { dirname, join, resolve } from 'node:path';
import { blockEdit, wholeFileEdit } from '../setup/edits.ts';
import { pathsIn } from '../setup/files.ts';
import type { Client } from '../setup/types.ts';
import { ask, ownUser } from '../setup/user.ts';
import { rerouteSources, SOURCES_FILE } from './setup-sources.ts';

const PROBE_SECONDS = 2;

export const apt: Client = async (setup) => {
  const { agent, file } = setup;
  if (file && SOURCES_FILE.test(file)) {
    const root = resolve(dirname(file)).replace(/\/sources\.list\.d$/, '');
    const sources = await rerouteSources(setup, root, [file]);
    if (sources.changes.length > 0) return { ...sources, isSet: false };
    return { ...sources, isSet: false, notes: [`Found no https source to change in ${file}.`] };
  }
  const keys = ['PARTS', 'Dir::Etc::parts/d', 'PROXY', 'Acquire::http::Proxy'];
  keys.push('DETECTOR', 'Acquire::http::Proxy-Auto-Detect');
  const settings = (await ask(ownUser(), 'apt-config', 'shell', ...keys)) ?? '';
  const parts = /^PARTS='(.*)'$/m.exec(settings)?.[1] ?? '/etc/apt/apt.conf.d';
  const path = resolve(file ?? join(parts, '90mashcache'));
  // Outside the folder of settings, where apt would try to read our files as more of them.
  const root = dirname(path).replace(/\/apt\.conf\.d$/, '');
  const script = join(root, 'mashcache-proxy');
  const sources = await rerouteSources(setup, root, [
    join(root, 'sources.list'),
    ...(await pathsIn(join(root, 'sources.list.d'), SOURCES_FILE)),
  ]);
  const detector = proxyDetector(agent, /^PROXY='.+'$/m.test(settings));
  return {
    ...sources,
    changes: [
      { path: script, executable: true, ...wholeFileEdit(detector) },
      { path, ...blockEdit([`Acquire::http::Proxy-Auto-Detect "${script}";`]) },
      ...sources.changes,
    ],
    isSet: /^(PROXY='http|DETECTOR='.+')/m.test(settings) && !sources.hasDirect,
  };
};

/** Asks for an answer, not just a connection: an agent that hangs or refuses us is away too. */
function proxyDetector(agent: URL, hasOtherProxy: boolean): string[] {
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
  ];
}
