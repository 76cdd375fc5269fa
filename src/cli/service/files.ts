import { stringify } from 'smol-toml';
import unit from '../../../packaging/mashcache.service?raw';
import { type Config, SERVICE_DATA_DIR } from '../../config/index.ts';

/** One word of a unit file. */
const quoted = (path: string): string => JSON.stringify(path.replaceAll('%', '%%'));

export function unitText(node: string, bundle: string): string {
  return unit.replaceAll('/usr/bin/mashcache', () => `${quoted(node)} ${quoted(bundle)}`);
}

export const COMMAND_HEAD = '#!/bin/sh\n# Written by "mashcache service install".\n';

export function commandText(node: string, bundle: string): string {
  return `${COMMAND_HEAD}exec ${node} ${bundle} "$@"\n`;
}

/** What the unit needs to know of this machine's configuration. */
export function dropInText(config: Config): string {
  const folder = quoted(config.data_dir);
  const lines = [
    '# Written by "mashcache service install". Run it again after a change of profile,',
    '# data_dir or service.memory_max.',
    '[Service]',
    `MemoryMax=${config.service.memory_max || 'infinity'}`,
  ];
  if (config.data_dir !== SERVICE_DATA_DIR) {
    lines.push(`BindPaths=${folder}`, `ReadWritePaths=${folder}`);
    lines.push('', '[Unit]', `RequiresMountsFor=${folder}`);
  }
  return `${lines.join('\n')}\n`;
}

export function configText(settings: Record<string, unknown>): string {
  return `# "mashcache config" lists every key. After a change: sudo systemctl restart mashcache
#
# disk = "20GiB"
#
# [upstreams]
# files = "https://files.example.org"

${stringify(settings).trim()}
`;
}
