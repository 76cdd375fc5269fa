// A network on which a real dnsmasq sends a made-up game's CDN to caches.
import { once } from 'node:events';
import { rmSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { fileURLToPath } from 'node:url';
import { keygen, startBundle, temporaryFolder } from './bundle.ts';
import { writeList } from './cache-domains.ts';
import { untilGrouped } from './group.ts';
import { createNetwork } from './network.ts';
import { until } from './wait.ts';

const GAME = fileURLToPath(new URL('made-up-game.mjs', import.meta.url));
const PATH = `${process.env.PATH}:/usr/sbin`;
export const TRIGGER = 'lancache.steamcontent.com';
/** Public, so that agents need no `origins.allow`. They exist only inside the namespaces. */
export const CDN = { address: '11.0.0.80', address6: '2a00::80', resolver: '11.0.0.53' };

/** `own` stops what it is given when the test ends. The router is the uplink, with the CDN behind it. */
export async function startLanParty(own, { chunks, chunkBytes, families = [4] }) {
  const folder = temporaryFolder();
  await own({ stop: () => rmSync(folder, { recursive: true, force: true }) });
  const network = await own(createNetwork({ families }));
  const { router } = network;
  await router.shell(`ip address add ${CDN.address} dev lo; ip address add ${CDN.resolver} dev lo`);
  const game = [chunks, chunkBytes].map(String);
  const origin = router.spawn(process.execPath, [GAME, 'serve', ...game, CDN.address]);
  await once(origin.stdout, 'data');
  let files = 0;

  /** Resolves once it answers. It is given no other server than those in `lines`. */
  async function startDnsmasq(address, lines) {
    const file = join(folder, `dnsmasq-${files++}.conf`);
    writeFileSync(
      file,
      `${lines}\nlisten-address=${address}\nbind-interfaces\nno-resolv\nno-hosts\n`,
    );
    const child = router.spawn('dnsmasq', ['--no-daemon', `--conf-file=${file}`], {
      env: { PATH },
    });
    let said = '';
    child.stderr.on('data', (text) => {
      said += text;
    });
    await until(() => child.exitCode !== null || said.includes('started'), 'dnsmasq');
    if (child.exitCode !== null) throw new Error(said);
  }
  await startDnsmasq(CDN.resolver, `address=/#/${CDN.address}\naddress=/#/${CDN.address6}`);

  return {
    folder,
    network,
    startDnsmasq,
    /** Bytes that the CDN has sent, headers included. */
    async uplinkBytes() {
      origin.stdin.write('\n');
      return Number(`${(await once(origin.stdout, 'data'))[0]}`);
    },
    /** Each serves all three ports, on both families. */
    async startAgents(hosts, services = {}, args = []) {
      const key = await keygen();
      const set = {
        'cdn.listen': '[::]:80',
        'cdn.tls_listen': '[::]:443',
        'cdn.dns_listen': '[::]:53',
        'cdn.domains': writeList(join(folder, 'list'), { steam: [TRIGGER], ...services }),
        'cdn.resolver': CDN.resolver,
        'origins.proxy': 'off',
      };
      const common = { key, set, args, interface: null, listen: '0.0.0.0:3142' };
      const agents = await Promise.all(
        hosts.map(({ prefix }, index) =>
          own(startBundle({ ...common, prefix, name: `pi${index}` })),
        ),
      );
      await untilGrouped(agents);
      return agents;
    },
    /** Downloads the game's first chunks on a host. `onProgress` is told of each hundred chunks. */
    async play(host, resolver, count = chunks, onProgress = (_done) => undefined) {
      const child = host.spawn(process.execPath, [GAME, 'download', count, chunkBytes, resolver]);
      const lines = [];
      child.stdout.on('data', (text) => {
        for (const line of `${text}`.trim().split('\n')) lines.push(JSON.parse(line));
        onProgress(lines.at(-1).done);
      });
      const [complaints] = await Promise.all([child.stderr.toArray(), once(child, 'close')]);
      if (child.exitCode !== 0) throw new Error(`the download failed: ${complaints.join('')}`);
      return lines.at(-1);
    },
  };
}
