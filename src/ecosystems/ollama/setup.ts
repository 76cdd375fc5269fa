import { delimiter, dirname, join } from 'node:path';
import { UserError } from '../../base/errors.ts';
import { wholeFileEdit } from '../setup/edits.ts';
import { glanceAt } from '../setup/files.ts';
import { parseRegistry, viaAgent } from '../setup/registry.ts';
import type { Client } from '../setup/types.ts';

const COMMAND = 'ollama-pull';
const MARK = '# Written by mashcache use.';

/** Ollama has no setting for a mirror, so this writes a command that names the agent as the registry. */
export const ollama: Client = async (setup) => {
  const { agent, user, host, isUndo } = setup;
  const path = setup.file ?? join(user.home, '.local/bin', COMMAND);
  const registry = host === undefined ? undefined : parseRegistry(host);
  if (!isUndo && agent.hostname.startsWith('['))
    throw new UserError("a model's name cannot hold an IPv6 address; give --agent a name", 2);
  const defaultHost = registry ? `${registry.host}/` : '';
  const script = [
    '#!/bin/sh',
    `${MARK} Pulls models through the cache, and gives them their usual names.`,
    `[ $# -gt 0 ] || { echo "usage: ${COMMAND} MODEL..." >&2; exit 2; }`,
    'for model; do',
    '  case $model in',
    '    */*/*) name=$model ;;',
    `    */*) name=${defaultHost}$model ;;`,
    `    *) name=${defaultHost}library/$model ;;`,
    '  esac',
    '  case $name in',
    `    */*/*) cached=$(echo "\${name%%/*}" | sed 's/[.]/_/g; s/:/__/')__\${name#*/} ;;`,
    '    *) cached=$name ;;',
    '  esac',
    `  cached=${agent.hostname}:${agent.port || 80}/$cached`,
    '  if ollama pull --insecure "$cached"; then',
    '    ollama cp "$cached" "$name" && ollama rm "$cached" || exit',
    '  else',
    '    ollama pull "$name" || exit',
    '  fi',
    'done',
  ];
  const base = registry ? viaAgent(setup, 'ollama', registry) : `${agent.origin}/ollama`;
  const isOnPath = (process.env.PATH ?? '').split(delimiter).includes(dirname(path));
  return {
    changes: [{ path, executable: true, ...wholeFileEdit(script) }],
    isSet: (await glanceAt(path)).includes(MARK),
    probes: [`${base}/v2/library/all-minilm/manifests/latest`],
    notes: [
      `Ollama has no setting for a mirror: type "${isOnPath ? COMMAND : path} MODEL" in place of "ollama pull MODEL".`,
      'It pulls directly if the agent is away, or the model needs your key.',
    ],
  };
};
