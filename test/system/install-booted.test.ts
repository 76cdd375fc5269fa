import { existsSync, mkdirSync, readdirSync, writeFileSync } from 'node:fs';
import { basename, join } from 'node:path';
import { describe, expect, test } from 'vitest';
import { communityOf } from '../../src/identity/key-store.ts';
import { formatKey } from '../../src/identity/key-text.ts';
import { generateKey } from '../../src/identity/keys.ts';
import { BUNDLE } from '../support/bundle.ts';
import { stoppedAfter } from '../support/cleanup.ts';
import { createNetwork } from '../support/network.ts';
import { sampleBytes, sha256, startOrigin, staticFile } from '../support/origin.ts';
import { until } from '../support/wait.ts';
import { boot, buildDeb, flash, newImage, whileMounted } from './install-machines.ts';

const FILE = sampleBytes(300_000);

async function newSite() {
  const network = await stoppedAfter(createNetwork({ families: [4, 6] }));
  const origin = await stoppedAfter(startOrigin({ '/file': staticFile(FILE) }));
  const key = generateKey();
  return {
    network,
    upstream: await network.router.serve(origin.port),
    community: communityOf(key),
    /** As Notepad saves it. */
    writeInvite(card) {
      const text = `\uFEFF${formatKey({ ...key, adminSeed: undefined })}\r\n`;
      writeFileSync(join(card, 'root/boot/firmware/mashcache-invite.txt.txt'), text, 'utf16le');
    },
    async expectOneFetch(machines) {
      for (const machine of machines) {
        const digest = await machine.shell(
          'curl -fsS http://127.0.0.1:3142/files/file | sha256sum',
        );
        expect(digest).toContain(sha256(FILE));
      }
      expect(origin.count('/file')).toBe(1);
    },
  };
}

describe.runIf(process.getuid() === 0 && process.arch === 'x64')('under a booted systemd', () => {
  test('three machines from one image, with no flags and no Node, share a file within 60 s', async () => {
    const site = await newSite();
    const image = await newImage();
    const install = [
      'service',
      'install',
      '--root',
      'root',
      '--upstream',
      `files=${site.upstream}`,
    ];
    await whileMounted(image, process.execPath, BUNDLE, ...install);
    site.writeInvite(image);
    const cards = [await flash(image), await flash(image), await flash(image)];
    const hosts = [];
    for (const _ of cards) hosts.push(await site.network.addHost());

    const startedAt = performance.now();
    const machines = await Promise.all(cards.map((card, index) => boot(card, hosts[index])));
    const look = async ({ shell }) => JSON.parse(await shell('curl -fsS 127.0.0.1:3142/_/status'));
    const isWhole = ({ group }) => group.members.length === 3;
    await until(
      async () => (await Promise.all(machines.map(look))).every(isWhole),
      'one group',
      60_000,
    );
    await site.expectOneFetch(machines);
    const seconds = (performance.now() - startedAt) / 1000;
    console.log(`three machines shared a file ${seconds.toFixed(1)} s after starting`);
    expect(seconds).toBeLessThan(60);

    for (const machine of machines) {
      expect(await machine.status()).toMatchObject({ community: site.community });
      expect(await machine.shell('command -v node || ls /boot/firmware')).toBe('config.txt');
    }
  });

  test('apt installs the package with Node; it joins, outlives a hang, and swaps with the plain one', async () => {
    const site = await newSite();
    const card = await newImage();
    const at = (path) => join(card, 'root', path);
    mkdirSync(at('srv'));
    const [withNode, plain] = await Promise.all(
      ['amd64', 'all'].map(async (kind) => `/srv/${basename(await buildDeb(kind, at('srv')))}`),
    );
    site.writeInvite(card);
    const machine = await boot(card, await site.network.addHost());
    const unit = (name) => machine.shell(`systemctl show mashcache --value -p ${name}`);
    const program = async () => machine.shell(`readlink /proc/${await unit('MainPID')}/exe`);
    const apt = (deb) => machine.shell(`apt-get install -y --allow-downgrades ${deb}`);
    await machine.shell(
      'mkdir -p /etc/apt /var/log/apt /var/cache/apt /var/lib/dpkg/updates /var/lib/dpkg/info',
    );

    await apt(withNode);
    // Type=notify: the agent serves by the time that apt returns.
    expect(await machine.status()).toMatchObject({ community: site.community });
    expect(await program()).toBe('/usr/lib/mashcache/node');
    expect(readdirSync(at('boot/firmware'))).toEqual(['config.txt']);

    // A bad invite keeps neither the agent from starting, nor it from its community.
    await machine.shell(`
      echo mash1abc > /boot/firmware/mashcache-invite.txt
      printf '[upstreams]\\nfiles = "${site.upstream}"\\n' >> /etc/mashcache/config.toml
      printf '[Service]\\nWatchdogSec=4\\nRestartSec=0\\n' > /etc/systemd/system/mashcache.service.d/quick.conf
      systemctl daemon-reload; systemctl restart mashcache`);
    expect(await machine.shell('cat /boot/firmware/mashcache-error.txt')).toMatch(/cut short/);
    await site.expectOneFetch([machine]);
    const sinceReady = async () =>
      (await unit('WatchdogTimestampMonotonic')) - (await unit('ActiveEnterTimestampMonotonic'));
    await until(async () => (await sinceReady()) > 5e6, 'the agent to outlast WatchdogSec', 30_000);
    expect(await unit('NRestarts')).toBe('0');

    await machine.shell(`kill -STOP ${await unit('MainPID')}`);
    const isBack = async () =>
      (await unit('NRestarts')) === '1' && (await unit('ActiveState')) === 'active';
    await until(isBack, 'the watchdog to restart the agent', 60_000);
    expect(await machine.shell('journalctl -u mashcache')).toContain('Watchdog timeout');

    await machine.shell(`
      rm /etc/systemd/system/mashcache.service.d/quick.conf
      cp /usr/lib/mashcache/node /usr/bin/node
      printf '\\nPackage: nodejs\\nStatus: install ok installed\\nArchitecture: all\\nVersion: 26\\n' >> /var/lib/dpkg/status`);
    for (const [deb, node] of [
      [plain, '/usr/bin/node'],
      [withNode, '/usr/lib/mashcache/node'],
    ]) {
      await apt(deb);
      expect(await program()).toBe(node);
      expect(existsSync(join(card, 'usr/lib/mashcache/node'))).toBe(deb === withNode);
      expect(await machine.status()).toMatchObject({ community: site.community });
      await site.expectOneFetch([machine]);
    }
  });
});
