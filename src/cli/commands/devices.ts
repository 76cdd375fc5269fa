import type { Command } from 'commander';
import { DEVICES_CALL, type DeviceRow } from '../../../firmware-bridge/devices/journal.ts';
import { formatDuration } from '../../base/format.ts';
import type { Cli } from '../types.ts';

function render(cli: Cli, devices: DeviceRow[]): string {
  if (devices.length === 0) return 'No device has fetched firmware from this group yet.';
  const rows = devices.map(({ device, address, name, version, state, time, agent }) => [
    device,
    address ?? 'MQTT',
    name,
    version,
    state,
    `${formatDuration(Math.max(1000, Date.now() - Date.parse(time)))} ago`,
    agent,
  ]);
  return cli.table(['DEVICE', 'FROM', 'FIRMWARE', 'VERSION', 'STATE', 'WHEN', 'AGENT'], rows);
}

export function addDeviceCommands(cli: Cli): void {
  cli
    .agentCommand('devices', 'list which microcontroller took which firmware, and when', [
      'mashcache devices',
    ])
    .action(async (_options: unknown, command: Command) => {
      const devices = await cli.call(command, DEVICES_CALL, {});
      cli.report(command, devices, () => render(cli, devices));
    });
}
