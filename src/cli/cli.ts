import { Command } from 'commander';
import { version } from '../../package.json';
import { UserError } from '../base/errors.ts';
import { type ConfigFlags, loadConfig, PROFILE_NAMES, showValue } from '../config/index.ts';
import { callAgent } from '../control/index.ts';
import { print, progressBar, table } from './terminal.ts';
import type { Cli } from './types.ts';

/** For an option that may be repeated. */
export const gather = (value: string, earlier: string[] = []): string[] => [...earlier, value];

export function withExamples(command: Command, examples: string[]): Command {
  if (examples.length === 0) return command;
  const lines = examples.map((example) => `  ${example}`);
  return command.addHelpText('after', `\nExamples:\n${lines.join('\n')}`);
}

export function withFolderOptions(command: Command): Command {
  return command
    .option('--data-dir <dir>', "the agent's data folder")
    .option('--config <file>', 'a TOML config file');
}

/** The flags of `run`, besides the two that find the folder. */
export function withSettingOptions(command: Command): Command {
  return command
    .option('--profile <name>', `a preset, repeatable: ${PROFILE_NAMES.join(', ')}`, gather)
    .option('--name <name>', "this agent's name (default: the host name)")
    .option('--listen <host:port>', 'where clients connect (default: 0.0.0.0:3142)')
    .option('--interface <address>', 'meet other agents only on this address, repeatable', gather)
    .option('--disk <size>', 'disk to give the cache, such as 2GiB')
    .option('--upstream <name=url>', 'serve URL at /NAME/, repeatable', gather)
    .option('--mqtt <url>', 'a broker to use in place of the embedded one')
    .option('--peer <host>', 'a member to contact where multicast is dropped, repeatable', gather)
    .option('--set <key=value>', 'any key of the config file, repeatable', gather);
}

export function dataDirOf(command: Command): string {
  const { config, dataDir } = command.optsWithGlobals<ConfigFlags>();
  return loadConfig({ config, dataDir }, process.env).config.data_dir;
}

/** A URL as people type it: HTTPS unless it says otherwise. */
export function parseTypedUrl(typed: string): URL {
  const text = typed.includes('://') ? typed.trim() : `https://${typed.trim()}`;
  if (/^https?:\/\/[^/]/i.test(text) && URL.canParse(text)) return new URL(text);
  throw new UserError(`${showValue('', typed)} is not an http:// or https:// URL`, 2);
}

export function createCli(): Cli {
  const program = new Command('mashcache')
    .description('A LAN cache that pools the disks of small machines.')
    .version(version)
    .exitOverride()
    .configureHelp({
      subcommandTerm: (command) =>
        `${command.name()} ${command.usage().replace('[options]', '').trim()}`.trim(),
    })
    .configureOutput({
      outputError: (text, write) => write(text.replace(/^error:/, 'mashcache:')),
    });
  return {
    program,
    agentCommand(nameAndArguments, description, examples) {
      const command = program.command(nameAndArguments).description(description);
      return withExamples(withFolderOptions(command).option('--json', 'print JSON'), examples);
    },
    call(command, method, args, onProgress) {
      const bar = progressBar();
      return callAgent(dataDirOf(command), method, args, (update) => {
        bar.draw(update);
        onProgress?.(update);
      }).finally(bar.clear);
    },
    report(command, result, render) {
      print(command.optsWithGlobals().json ? JSON.stringify(result, null, 2) : render(result));
    },
    table,
  };
}
