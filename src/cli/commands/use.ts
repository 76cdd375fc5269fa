import { Option } from 'commander';
import { RESOLVER_NAMES } from '../../cdn/index.ts';
import { CLIENT_NAMES } from '../../ecosystems/index.ts';
import type { Cli } from '../types.ts';

export function addSourceCommands(cli: Cli): void {
  const clients = [...CLIENT_NAMES, ...RESOLVER_NAMES].join(', ');
  const command = cli
    .agentCommand('use <client>', `point a client at the cache: ${clients}`, [
      'mashcache use npm',
      'sudo mashcache use apt --agent mashcache.local --write',
      'mashcache use pip --host pypi.example.org --write',
      'mashcache use pip --undo',
      'mashcache use pihole      # for games and Windows updates',
    ])
    .option('--agent <address>', 'the agent to use (default: the one on this machine)')
    .option('--host <host>', "the registry's host or URL (default: the one the client uses now)")
    .option('--file <path>', "the client's config file, if it is not the usual one")
    .option('--write', 'apply the setting, keeping a backup')
    .addOption(new Option('--undo', 'put back what --write replaced').conflicts('write'));
  command.action(async (client: string) => {
    const resolver = RESOLVER_NAMES.find((name) => name === client.toLowerCase().replace('-', ''));
    if (resolver)
      return (await import('../use/use-resolver.ts')).useResolver(cli, command, resolver);
    const { use } = await import('../use/use.ts');
    await use(cli, command, client);
  });
}
