import { homedir } from 'node:os';
import { join } from 'node:path';
import { blockEdit, iniEdit, iniValue } from './edits.ts';
import { readText } from './files.ts';
import { ask, inConfigHome, overriddenBy, registryOf, viaAgent } from './registry.ts';
import type { Client } from './types.ts';

const HUGGING_FACE = 'huggingface.co';

export const npm: Client = async (setup) => {
  const { npm_config_userconfig: lower, NPM_CONFIG_USERCONFIG: upper } = process.env;
  const path = setup.file ?? (lower || upper || join(homedir(), '.npmrc'));
  const registry = await registryOf(setup, 'npm', async () => {
    const inFile = iniValue((await readText(path)) ?? '', undefined, 'registry');
    return /^https?:[^$]*$/.test(inFile) ? inFile : ask('npm', 'config', 'get', 'registry');
  });
  return {
    changes: [{ path, ...iniEdit(undefined, [`registry=${viaAgent(setup, 'npm', registry)}/`]) }],
    notes: [
      'New lock files will name the agent, unless you set omit-lockfile-registry-resolved=true.',
      overriddenBy('npm_config_registry', 'NPM_CONFIG_REGISTRY'),
    ],
  };
};

export const pip: Client = async (setup) => {
  const path = setup.file ?? (process.env.PIP_CONFIG_FILE || inConfigHome('pip/pip.conf'));
  const text = (await readText(path)) ?? '';
  const index = await registryOf(setup, 'pypi', async () => {
    const inFile = iniValue(text, 'global', 'index-url');
    if (inFile) return inFile;
    // Unlike `pip config`, the help also shows pip's built-in default.
    const help =
      (await ask('pip3', 'install', '--help')) ?? (await ask('pip', 'install', '--help'));
    return /--index-url[^(]*\(default:?\s+([^\s)]+)/.exec(help ?? '')?.[1];
  });
  if (index.pathname === '/' && !setup.isUndo) index.pathname = '/simple/';
  const trusted = new Set(iniValue(text, 'global', 'trusted-host').split(/\s+/).filter(Boolean));
  const settings = [
    `index-url = ${viaAgent(setup, 'pypi', index)}/`,
    `trusted-host = ${[...trusted.add(setup.agent.host)].join(' ')}`,
  ];
  return {
    changes: [{ path, ...iniEdit('global', settings) }],
    notes: [overriddenBy('PIP_INDEX_URL')],
  };
};

export const go: Client = async (setup) => {
  const path = setup.file ?? (process.env.GOENV || inConfigHome('go/env'));
  const inFile = iniValue((await readText(path)) ?? '', undefined, 'goproxy');
  const present = inFile || process.env.GOPROXY || (await ask('go', 'env', 'GOPROXY')) || '';
  const first = present.split(/[,|]/).find((entry) => entry.startsWith('http'));
  const proxy = await registryOf(setup, 'go', async () => first);
  const others = present.replace(/^http:\/\/[^/]+\/go\/[^|]+\|/, '');
  // A pipe, unlike a comma, moves on after any failure, so builds go on while the agent is away.
  const fallBack = setup.host === undefined ? others : proxy.href.replace(/\/$/, '');
  return {
    changes: [
      { path, ...iniEdit(undefined, [`GOPROXY=${viaAgent(setup, 'go', proxy)}|${fallBack}`]) },
    ],
    notes: [overriddenBy('GOPROXY')],
  };
};

export const hf: Client = async (setup) => {
  const path = setup.file ?? join(homedir(), '.profile');
  const hub = await registryOf(setup, 'hf', async () => {
    const inFile = /^[^#\n]*\bHF_ENDPOINT=["']?(http[^\s"'$]+)/m.exec(
      (await readText(path)) ?? '',
    )?.[1];
    return process.env.HF_ENDPOINT || inFile || HUGGING_FACE;
  });
  const lines = [`export HF_ENDPOINT=${viaAgent(setup, 'hf', hub)}`, 'export HF_HUB_DISABLE_XET=1'];
  return {
    changes: [{ path, ...blockEdit(lines) }],
    notes: ['It takes effect at the next login. In JavaScript, pass HF_ENDPOINT as hubUrl.'],
  };
};
