import { Option } from 'commander';
import type { Cli } from '../types.ts';

export function addSourceCommands(cli: Cli): void {
  const clients = 'apt, npm, pip, containerd, docker, podman, skopeo, hf, go, pacman, apk or dnf';
  const command = cli
    .agentCommand('use <client>', `point a client at the cache: ${clients}`, [
      'mashcache use npm',
      'sudo mashcache use apt --agent cache.lan --write',
      'mashcache use pip --host pypi.example.org --write',
      'mashcache use pip --undo',
    ])
    .option('--agent <address>', 'the agent to use (default: the one on this machine)')
    .option('--host <host>', "the registry's host or URL (default: the one the client uses now)")
    .option('--file <path>', "the client's config file, if it is not the usual one")
    .option('--write', 'apply the setting, keeping a backup')
    .addOption(new Option('--undo', 'put back what --write replaced').conflicts('write'));
  command.action(async (client: string) => {
    const { use } = await import('../use/index.ts');
    await use(cli, command, client);
  });
}
