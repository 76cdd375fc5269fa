import { PURGE_CALL, type PurgeResult } from '../../purge/index.ts';
import { harmless } from '../terminal.ts';
import type { Cli } from '../types.ts';
import { addPinCommands } from './pins.ts';
import { addPublishCommands } from './publish.ts';

export function addCollectionCommands(cli: Cli): void {
  addPurgeCommand(cli);
  addPinCommands(cli);
  addPublishCommands(cli);
}

function addPurgeCommand(cli: Cli): void {
  const command = cli
    .agentCommand('purge <url...>', 'remove items from every agent, also those that are off', [
      'mashcache purge https://example.org/files/broken.iso',
      'mashcache purge --prefix https://example.org/files/',
    ])
    .option('--prefix', 'remove every URL that starts with the one given');
  command.action(async (urls: string[], { prefix }: { prefix?: boolean }) => {
    cli.report(command, await cli.call(command, PURGE_CALL, { urls, prefix }), describe);
  });
}

function describe({ removed, confirmed, silent, failed = [] }: PurgeResult): string {
  const copies = removed === 1 ? '1 copy' : `${removed} copies`;
  const agents = confirmed.length === 1 ? '1 agent' : `${confirmed.length} agents`;
  const mute = silent.filter((name) => !failed.some((agent) => agent.name === name));
  const absent = mute.length > 0 ? `No answer from ${harmless(mute.join(', '))}. ` : '';
  return [
    `Purged ${copies} on ${agents}.`,
    ...failed.map(({ name, reason }) =>
      harmless(`Not confirmed by ${name}, which keeps trying: ${reason}`),
    ),
    `${absent}Agents that are off catch up when they return.`,
  ].join('\n');
}
