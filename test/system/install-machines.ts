// Machines that boot systemd under systemd-nspawn. Each has this machine's /usr, less Node, beneath
// an overlay; an /etc and a /var of its own; and no network but the test's.
import { execFile, spawn } from 'node:child_process';
import { once } from 'node:events';
import { mkdirSync, readFileSync, symlinkSync, writeFileSync } from 'node:fs';
import { basename, dirname, join } from 'node:path';
import { fileURLToPath } from 'node:url';
import { promisify } from 'node:util';
import { onTestFinished } from 'vitest';
import { testFolder } from '../support/folder.ts';
import { until } from '../support/wait.ts';

const run = promisify(execFile);
const env = { PATH: '/usr/local/bin:/usr/sbin:/usr/bin' };

/** Uncompressed, which saves a minute for each package that carries Node. */
export async function buildDeb(architecture, folder = testFolder()) {
  const script = fileURLToPath(new URL('../../scripts/build-deb.mjs', import.meta.url));
  const args = [script, folder, '--arch', architecture, '--compression', 'none'];
  return (await run(process.execPath, args)).stdout.trim();
}

/** A card's worth of files: `root`, and in `usr` what differs from this machine's. */
export async function newImage() {
  const image = testFolder();
  const files = {
    'etc/passwd': 'root:x:0:0::/root:/bin/sh\n',
    'etc/group': 'root:x:0:\n',
    'etc/hostname': 'raspberrypi\n',
    'etc/machine-id': '',
    'boot/firmware/config.txt': '',
    'var/lib/dpkg/status': readFileSync('/var/lib/dpkg/status', 'utf8')
      .split('\n\n')
      .filter((entry) => !/^Package: (nodejs|npm)$/m.test(entry))
      .join('\n\n'),
  };
  for (const [path, text] of Object.entries(files)) {
    mkdirSync(dirname(join(image, 'root', path)), { recursive: true });
    writeFileSync(join(image, 'root', path), text);
  }
  for (const name of ['bin', 'sbin', 'lib', 'lib64']) {
    symlinkSync(`usr/${name}`, join(image, 'root', name));
  }
  await run('mkdir', ['usr', 'work', 'root/usr'], { cwd: image });
  // policy-rc.d, which images for containers have, keeps packages from starting their services.
  const absent = ['bin/node', 'local/bin/node', 'local/bin/mashcache', 'sbin/policy-rc.d'];
  await whileMounted(image, 'rm', '-f', ...absent.map((path) => `root/usr/${path}`));
  return image;
}

const MOUNT = 'mount -t overlay overlay -o lowerdir=/usr,upperdir=usr,workdir=work root/usr';

/** Runs a command in the image's folder, with its whole system mounted at `root`. */
export function whileMounted(image, ...command) {
  const args = ['-m', 'sh', '-ec', `${MOUNT}; exec "$@"`, 'sh', ...command];
  return run('unshare', args, { cwd: image });
}

export async function flash(image) {
  const card = testFolder();
  await run('cp', ['-a', `${image}/.`, card]);
  return card;
}

/** Boots the card on a host of `createNetwork`, until the test ends. */
export async function boot(card, host) {
  // With no systemd outside to ask for a scope, each machine needs a cgroup made for it.
  const script = `${MOUNT}
    for tree in /sys/fs/cgroup /sys/fs/cgroup/systemd /sys/fs/cgroup/unified; do
      [ -e $tree/cgroup.procs ] || continue
      mkdir $tree/${basename(card)}; echo $$ > $tree/${basename(card)}/cgroup.procs
    done
    mount -t tmpfs none /run
    exec systemd-nspawn --directory root --network-namespace-path /proc/${host.pid}/ns/net \
      --machine raspberrypi --register=no --keep-unit --resolv-conf=off --timezone=off \
      --link-journal=no --console=passive --kill-signal=SIGKILL --boot systemd.unit=multi-user.target`;
  const nspawn = spawn('unshare', ['-m', 'sh', '-ec', script], { cwd: card, env });
  let log = '';
  nspawn.stderr.on('data', (text) => (log += text));
  const exited = once(nspawn, 'exit');
  onTestFinished(async () => {
    nspawn.kill();
    await exited;
    await run('find', [
      '/sys/fs/cgroup',
      '-depth',
      '-type',
      'd',
      '-path',
      `*/${basename(card)}*`,
      '-delete',
    ]);
  });

  const init = () => readFileSync(`/proc/${nspawn.pid}/task/${nspawn.pid}/children`, 'utf8').trim();
  /** Runs a script as root in the machine, and resolves to what it printed. */
  const shell = async (text) => {
    const args = ['-t', init(), '-m', '-u', '-i', '-n', '-p', '-r', '-w', 'sh', '-ec', text];
    return (await run('nsenter', args, { env, maxBuffer: 2 ** 24 })).stdout.trim();
  };
  const isUp = () => {
    if (nspawn.exitCode !== null) throw new Error(`systemd-nspawn ended: ${log}`);
    return shell('[ $(cat /proc/1/comm) = systemd ]; systemctl is-active multi-user.target').catch(
      () => false,
    );
  };
  await until(isUp, 'the machine to boot', 120_000);
  return { shell, status: async () => JSON.parse(await shell('mashcache status --json')) };
}
