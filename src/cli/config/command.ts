import type { Command } from 'commander';
import {
  type ConfigFlags,
  type DescribedSetting,
  describeConfig,
  fitDisk,
  type LoadedConfig,
  loadConfig,
} from '../../config/index.ts';
import { CONFIG_CALL, callAgent, unlessStopped } from '../../control/index.ts';
import { publicKeyOf, readKey } from '../../identity/index.ts';
import { readShared, resolveSettings } from '../../settings/index.ts';
import { withExamples, withSettingOptions } from '../cli.ts';
import { table } from '../terminal.ts';
import type { Cli } from '../types.ts';
import { describeSharing, setForCommunity } from './set-for-community.ts';
import { describeEdit, setHere } from './set-here.ts';

const FOR_EVERYONE = 'for every agent, also those that are off; needs an admin';

export function addConfigCommand(cli: Cli): void {
  const config = withSettingOptions(
    cli.agentCommand('config', 'show every setting and where it came from, or change one', [
      'mashcache config                       # of the running agent, if there is one',
      'mashcache config --config new.toml     # checks a file',
      'mashcache config --profile pi-zero-2',
      'mashcache config set disk 20GiB',
    ]),
  ).action(async (flags: ConfigFlags, command: Command) => {
    cli.report(command, await effectiveSettings(flags), renderSettings);
  });

  async function change(command: Command, path: string, typed?: string): Promise<void> {
    const { config, dataDir, community } = command.optsWithGlobals();
    const flags = { config, dataDir };
    if (community) cli.report(command, await setForCommunity(flags, path, typed), describeSharing);
    else cli.report(command, await setHere(flags, path, typed), describeEdit);
  }
  const subcommand = (name: string, description: string, examples: string[]): Command =>
    withExamples(config.command(name).description(description), examples)
      .option('--community', FOR_EVERYONE)
      .addHelpText('after', '\nIt also takes --data-dir, --config and --json.');
  subcommand('set <key> <value>', "set a key in this agent's file, and apply it", [
    'mashcache config set disk 20GiB',
    'mashcache config set upstreams.files https://files.example.org --community',
    'mashcache config set origins.ca_file school.pem --community',
  ]).action((path: string, typed: string, _options: unknown, command: Command) =>
    change(command, path, typed),
  );
  subcommand('unset <key>', 'take a setting back', [
    'mashcache config unset upstreams.files --community',
  ]).action((path: string, _options: unknown, command: Command) => change(command, path));
}

async function effectiveSettings(flags: ConfigFlags): Promise<Record<string, DescribedSetting>> {
  const local = loadConfig(flags, process.env);
  if (Object.keys(flags).every((flag) => flag === 'dataDir' || flag === 'json')) {
    const live = await callAgent(local.config.data_dir, CONFIG_CALL).catch(unlessStopped);
    if (live) return live;
  }
  for (const warning of local.warnings) process.stderr.write(`warn: ${warning}\n`);
  const loaded = await withStoredSettings(local);
  await fitDisk(loaded);
  return describeConfig(loaded);
}

async function withStoredSettings(local: LoadedConfig): Promise<LoadedConfig> {
  const dataDir = local.config.data_dir;
  const stored = await readKey(dataDir).catch(() => undefined);
  if (!stored) return local;
  const shared = await readShared(dataDir, publicKeyOf('ed25519', stored.key.adminPublic));
  return (await resolveSettings(local, shared)).loaded;
}

function renderSettings(settings: Record<string, DescribedSetting>): string {
  const rows = Object.entries(settings).map(([path, { typed, source }]) => [
    path,
    source,
    typed === null ? '(unset)' : typeof typed === 'string' && typed ? typed : JSON.stringify(typed),
  ]);
  return table(['KEY', 'FROM', 'VALUE'], rows);
}
