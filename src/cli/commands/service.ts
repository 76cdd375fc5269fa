import { resolve } from 'node:path';
import type { ConfigFlags } from '../../config/index.ts';
import { withExamples, withSettingOptions } from '../cli.ts';
import type { Target } from '../service/install.ts';
import { print } from '../terminal.ts';
import type { Cli } from '../types.ts';

const ROOT_OPTION = ['--root <dir>', 'act on a mounted system image', '/'] as const;

const targetAt = (root: string): Target => ({ root: resolve(root), say: print });

export function addServiceCommands({ program }: Cli): void {
  const service = program.command('service').description('run the agent as a systemd service');

  const install = service
    .command('install')
    .description('install or upgrade the service, and start it')
    .option('--data-dir <dir>', 'keep the cache here, such as on a USB disk')
    .option(...ROOT_OPTION)
    .option('--no-start', 'neither enable nor start it');
  withExamples(withSettingOptions(install), [
    'sudo mashcache service install',
    'sudo mashcache service install --data-dir /mnt/usb/mashcache --disk 400GB',
  ]).action(async ({ root, start, ...flags }: ConfigFlags & { root: string; start: boolean }) => {
    const { installService } = await import('../service/install.ts');
    await installService(targetAt(root), flags, start);
  });

  const take = service
    .command('take-invite')
    .description('store and erase an invite on the boot partition; the unit does so at each start')
    .option(...ROOT_OPTION);
  withExamples(take, ['sudo mashcache service take-invite --root /mnt/image']).action(
    async ({ root }) => {
      const { takeInvite } = await import('../service/install.ts');
      await takeInvite(targetAt(root));
    },
  );

  const uninstall = service
    .command('uninstall')
    .description('stop and remove the service; the key, config and cache stay')
    .option(...ROOT_OPTION);
  withExamples(uninstall, ['sudo mashcache service uninstall']).action(async ({ root }) => {
    const { uninstallService } = await import('../service/install.ts');
    await uninstallService(targetAt(root));
  });
}
