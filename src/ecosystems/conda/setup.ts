import { join } from 'node:path';
import { glanceAt, pathsIn, readText } from '../setup/files.ts';
import { urlsIn, YAML } from '../setup/keys.ts';
import { isViaAgent, pastAgent, registryOf, viaAgent } from '../setup/registry.ts';
import { reroutedUrl } from '../setup/repositories.ts';
import type { Client } from '../setup/types.ts';
import { inConfigHome, namesMachine, overriddenBy, readNetrc } from '../setup/user.ts';

const COMMUNITY = 'https://conda.anaconda.org';
const DEFAULTS = ['https://repo.anaconda.com/pkgs/main', 'https://repo.anaconda.com/pkgs/r'];
const DIRECT_KEYS = ['channels', 'custom-channels', 'custom-multichannels'];
const HAS_TOKEN = /\/t\/[^/]+/;

/** mamba and micromamba read the same file. */
export const conda: Client = async (setup) => {
  const { user } = setup;
  const path = setup.file ?? (process.env.CONDARC || join(user.home, '.condarc'));
  const earlier = setup.file
    ? []
    : [
        '/etc/conda/.condarc',
        inConfigHome(user, 'conda/.condarc'),
        join(user.home, '.conda/.condarc'),
      ];
  const texts = [...(await Promise.all(earlier.map(glanceAt))), (await readText(path)) ?? ''];
  const setting = (key: string): string =>
    texts.map((text) => YAML.value(text, key)).findLast(Boolean) ?? '';
  const listOf = (key: string): string[] => setting(key).match(/[^\s,"'[\]-][^\s,"'[\]]*/g) ?? [];

  const present = setting('channel-alias');
  const alias = await registryOf(setup, 'conda', async () => present || COMMUNITY);
  const base = viaAgent(setup, 'conda', alias);
  const named = listOf('default-channels');
  // A token in a URL would be shown to the agent's group.
  const defaults = (named.length > 0 || setup.host !== undefined ? named : DEFAULTS).map(
    (url) => (!HAS_TOKEN.test(url) && reroutedUrl(setup, 'conda', pastAgent(url, 'conda'))) || url,
  );
  // Environments that were made before keep the channels that their packages came from.
  const migrated = new Set([...listOf('migrated-channel-aliases'), alias.href.replace(/\/$/, '')]);
  const cached = defaults.filter((url) => isViaAgent(url, 'conda'));
  const edit = YAML.edit(
    [
      `channel_alias: ${base}`,
      `migrated_channel_aliases: ${JSON.stringify([...migrated])}`,
      ...(cached.length > 0 ? [`default_channels: ${JSON.stringify(defaults)}`] : []),
    ],
    /^default_channels: \[.*"http:\/\/[^/]+\/conda\//,
  );
  const tokens = await pathsIn(inConfigHome(user, 'binstar'), /\.token$/);
  const direct = [...defaults, ...DIRECT_KEYS.flatMap((key) => urlsIn(setting(key)))].filter(
    (url) => /^https?:/.test(url) && !isViaAgent(url, 'conda'),
  );
  const shown = (text: string): string =>
    text.replaceAll(/\/\/[^/\s]*@/g, '//').replaceAll(new RegExp(HAS_TOKEN, 'g'), '/t/TOKEN');
  return {
    changes: [{ path, ...edit, snippet: shown(edit.snippet) }],
    isSet: isViaAgent(present, 'conda'),
    probes: [`${base}/conda-forge/noarch/`, cached[0] && `${cached[0]}/noarch/`],
    warnings: [
      '"conda list --explicit" and conda-lock write the URL of each package, so their files will name the agent. environment.yml stays portable.',
      (tokens.length > 0 || namesMachine(await readNetrc(user), alias)) &&
        `Your login to ${alias.hostname} is not sent to the agent, so private channels will fail. Name those by their full URL, which goes direct.`,
    ],
    bypasses: [
      ...direct.map((url) => `The channel ${shown(url)} is left to be fetched directly.`),
      ...overriddenBy('CONDA_CHANNEL_ALIAS', 'CONDA_DEFAULT_CHANNELS'),
    ],
  };
};
