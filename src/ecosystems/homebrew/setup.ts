import { join } from 'node:path';
import { blockEdit, linesOf, withoutMarked } from '../setup/edits.ts';
import { glanceAt, readText } from '../setup/files.ts';
import {
  hasLogin,
  isOnThisMachine,
  parseRegistry,
  pastAgent,
  viaAgent,
  withoutLogin,
} from '../setup/registry.ts';
import type { Client } from '../setup/types.ts';

const ROUTE = 'brew';
const ARTIFACTS = 'HOMEBREW_ARTIFACT_DOMAIN';
const API = 'HOMEBREW_API_DOMAIN';
const BOTTLES = 'HOMEBREW_BOTTLE_DOMAIN';
const TOKENS = ['HOMEBREW_DOCKER_REGISTRY_TOKEN', 'HOMEBREW_DOCKER_REGISTRY_BASIC_AUTH_TOKEN'];
/** Homebrew's own, which it stops sending once it has an artifact domain. Its way back needs it. */
const ANONYMOUS_TOKEN = 'QQ==';

export const brew: Client = async (setup) => {
  const { XDG_CONFIG_HOME } = process.env;
  const folder = XDG_CONFIG_HOME
    ? join(XDG_CONFIG_HOME, 'homebrew')
    : join(setup.user.home, '.homebrew');
  const path = setup.file ?? join(folder, 'brew.env');
  const text = (await readText(path)) ?? '';
  // The user's file wins over the system's, and both over the environment.
  const lines = withoutMarked(linesOf(`${await glanceAt('/etc/homebrew/brew.env')}\n${text}`));
  const present = (name: string): string | undefined =>
    lines
      .findLast((line) => line.startsWith(`${name}=`))
      ?.slice(name.length + 1)
      .trim() ?? process.env[name];
  const domains = Object.entries({
    [ARTIFACTS]: setup.host ?? (present(ARTIFACTS) || 'ghcr.io'),
    [API]: present(API) || 'formulae.brew.sh/api',
    [BOTTLES]: present(BOTTLES) ?? '',
  }).filter(([, url]) => url && !setup.isUndo);
  // Homebrew leaves its own `/v2` out only after a domain whose path starts with one.
  const mustStay = ([name, url]: [string, string]): boolean =>
    url !== setup.host && (hasLogin(url) || (name === ARTIFACTS && /\/v2(\/|$)/.test(url)));
  const rerouted = new Map(
    domains
      .filter((domain) => !mustStay(domain))
      .map(([name, url]) => [
        name,
        viaAgent(setup, ROUTE, parseRegistry(pastAgent(url, ROUTE), url === setup.host ? 2 : 1)),
      ]),
  );
  const token = TOKENS.map(present).find(Boolean);
  const settings = [...rerouted].map((pair) => pair.join('='));
  if (!token && rerouted.has(ARTIFACTS)) settings.push(`${TOKENS[0]}=${ANONYMOUS_TOKEN}`);
  const probe = (name: string, file: string): string | undefined =>
    rerouted.has(name) ? `${rerouted.get(name)}/${file}` : undefined;
  return {
    changes: [{ path, ...blockEdit(settings) }],
    isSet: /^HOMEBREW_\w+_DOMAIN=http:\/\/[^/]+\/brew\//m.test(text),
    probes: [
      probe(ARTIFACTS, 'v2/homebrew/core/hello/tags/list?n=1'),
      probe(API, 'formula/hello.json'),
    ],
    warnings: [
      token &&
        token !== ANONYMOUS_TOKEN &&
        !isOnThisMachine(setup.agent) &&
        'Your registry token will cross the network to the agent unencrypted.',
    ],
    bypasses: domains
      .filter(mustStay)
      .map(([name, url]) => `${name} is left at ${withoutLogin(url)}, and is fetched directly.`),
    notes: [
      'This covers bottles and the index. Homebrew fetches taps, and as a rule casks and sources, directly.',
    ],
  };
};
