import { blockEdit } from '../setup/edits.ts';
import { glanceAt, readText } from '../setup/files.ts';
import { isViaAgent, registryOf, viaAgent, withoutLogin } from '../setup/registry.ts';
import type { Client } from '../setup/types.ts';

const SERVER = /^[^\w#\n]*Server\s*=\s*(\S+)/m;

export const pacman: Client = async (setup) => {
  const path = setup.file ?? '/etc/pacman.d/mirrorlist';
  const present = SERVER.exec((await readText(path)) ?? '')?.[1] ?? '';
  const [root = '', layout = '$repo/os/$arch'] = (setup.host ?? present).split(/(\$.*)/);
  const host = setup.host === undefined ? undefined : root;
  const base = viaAgent(
    setup,
    'pacman',
    await registryOf({ ...setup, host }, 'pacman', async () => root),
  );
  const repositories = setup.file ? [] : (await glanceAt('/etc/pacman.conf')).split(/^\[/m);
  return {
    changes: [{ path, ...blockEdit([`Server = ${base}/${layout}`], SERVER) }],
    isSet: isViaAgent(present, 'pacman'),
    probes: [`${base}/`],
    bypasses: repositories.map((section) => {
      const url = SERVER.exec(section)?.[1] ?? '';
      const isDirect = url.startsWith('http') && !isViaAgent(url, 'pacman');
      return isDirect && `${withoutLogin(url)}, in pacman.conf, is fetched directly.`;
    }),
    notes: ['It must be the first server. pacman goes on to the others while the agent is away.'],
  };
};
