import { writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { testFolder } from './folder.ts';
import { until } from './wait.ts';

/**
 * Runs Avahi on a host of `createNetwork`. Resolves to a prefix for commands that resolve names
 * through it and nss-mdns, as on Raspberry Pi OS.
 */
export async function startAvahi(host, hostName) {
  const folder = testFolder();
  const files = {
    // It hands its folder to its own user, and the namespace has only root.
    passwd: 'root:x:0:0::/:/bin/sh\navahi:x:0:0::/:/bin/sh\n',
    group: 'root:x:0:\navahi:x:0:\n',
    'nsswitch.conf': 'passwd: files\ngroup: files\nhosts: files mdns4_minimal\n',
    'resolv.conf': 'nameserver 127.0.0.1\n',
  };
  for (const [name, text] of Object.entries(files)) writeFileSync(join(folder, name), text);
  writeFileSync(join(folder, 'avahi.conf'), `[server]\nhost-name=${hostName}\nenable-dbus=no\n`);
  const script = [
    ...Object.keys(files).map((name) => `mount --bind ${folder}/${name} /etc/${name}`),
    'mount -t tmpfs tmpfs /run',
    `exec /usr/sbin/avahi-daemon --no-drop-root --no-chroot --no-rlimits -f ${folder}/avahi.conf`,
  ];
  const daemon = host.spawn('unshare', ['-m', 'sh', '-ec', script.join('\n')]);
  let log = '';
  daemon.stderr.on('data', (text) => {
    log += text;
  });
  await until(() => log.includes('startup complete') || daemon.exitCode !== null, 'Avahi');
  if (daemon.exitCode !== null) throw new Error(`Avahi did not start: ${log}`);
  const prefix = [
    'nsenter',
    '-t',
    `${daemon.pid}`,
    '-U',
    '-n',
    '-m',
    '--preserve-credentials',
    '--',
  ];
  return { prefix, log: () => log };
}
