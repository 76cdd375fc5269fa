// Three communities in a line. The middle one listens. The first and the last are behind NAT, each
// on a wire of its own to the middle, with a rate limit and a delay each way.
import { once } from 'node:events';
import { fileURLToPath } from 'node:url';
import { keygen, startBundle } from './bundle.ts';
import { untilGrouped } from './group.ts';
import { createNetwork } from './network.ts';
import { sampleBytes, sha256, startOrigin, staticFile } from './origin.ts';

const DELAY_LINE = fileURLToPath(new URL('delay-line.py', import.meta.url));
const SITES_PORT = 3145;

/** Gives the middle's address on the wire, and a way to reset every connection that crosses it. */
async function addWire({ router }, middle, number, { delayMs, rate }) {
  const [near, far] = [`wan${number}`, `far${number}`];
  const wire = router.spawn('python3', [DELAY_LINE, near, far, `${delayMs}`]);
  const [said] = await Promise.race([once(wire.stdout, 'data'), once(wire, 'exit')]);
  if (!Buffer.isBuffer(said)) throw new Error('cannot open /dev/net/tun');
  const up = (device, host) => `
    ip address add 10.78.${number}.${host}/24 dev ${device}; ip link set ${device} up
    tc qdisc add dev ${device} root tbf rate ${rate} burst 32kb latency 100ms`;
  await router.shell(`ip link set ${far} netns ${middle.pid}; ${up(near, 1)}`);
  await middle.shell(up(far, 2));
  const reset = 'type filter hook forward priority -1; meta l4proto tcp reject with tcp reset;';
  return {
    host: `10.78.${number}.2`,
    cut: () =>
      router.shell(
        `nft 'table ip cut { chain wires { ${reset.replace('meta', `oifname ${near} meta`)} }; }'`,
      ),
    mend: () => router.shell('nft delete table ip cut'),
  };
}

/** `own` notes what must be stopped. `setLast` may give settings for the last community's agents. */
export async function startSiteLine(
  own,
  { delayMs = 50, rate = '20mbit', lastAgents = 1, setLast = async (_middle, _host) => ({}) } = {},
) {
  const network = own(await createNetwork({ subnets: 3 }));
  const origin = own(await startOrigin());
  const registry = await network.router.serve(origin.port);
  const nobodyDialsIn = [0, 1, 2].map(
    (n) => `ip daddr 10.77.${n}.0/24 ip saddr != 10.77.${n}.0/24 ct state new drop;`,
  );
  await network.router.shell(`nft 'table ip nat {
    chain out { type nat hook postrouting priority 100; oifname "wan*" masquerade; }
    chain across { type filter hook forward priority 0; ${nobodyDialsIn.join(' ')} }; }'`);
  const start = async (name, subnet, key, set = {}, host = undefined) => {
    host ??= await network.addHost({ subnet });
    const options = { name, key, set, prefix: host.prefix, interface: host.address };
    const agent = own(
      await startBundle({ ...options, listen: '0.0.0.0:3142', upstreams: { '/': registry } }),
    );
    return Object.assign(agent, { host, outside: await network.reach(host, 3142) });
  };
  const middleHost = await network.addHost({ subnet: 1 });
  const wires = [];
  for (const number of [0, 2])
    wires.push(await addWire(network, middleHost, number, { delayMs, rate }));
  const [lastKey, set] = [await keygen(), await setLast(middleHost, wires[1].host)];
  const [first, middle, ...last] = await Promise.all([
    start('first', 0),
    start('middle', 1, undefined, { 'sites.listen': `0.0.0.0:${SITES_PORT}` }, middleHost),
    ...Array.from({ length: lastAgents }, (_, index) => start(`last${index}`, 2, lastKey, set)),
  ]);
  await untilGrouped(last);
  const link = async (guest, { host }) => {
    const { stdout } = await middle.cli('site', 'invite', '--address', `${host}:${SITES_PORT}`);
    await guest.json('site', 'link', stdout, '--name', 'middle');
  };
  await Promise.all([link(first, wires[0]), link(last[0], wires[1])]);
  return { network, origin, first, middle, last, lastWire: wires[1] };
}

export function addLayer(origin, length, seed) {
  const bytes = sampleBytes(length, seed);
  const path = `/v2/lab/image/blobs/sha256:${sha256(bytes)}`;
  origin.routes[path] = staticFile(bytes);
  return { path, bytes };
}

export async function fetchFrom(agent, path) {
  const response = await fetch(agent.outside + path);
  const body = Buffer.from(await response.arrayBuffer());
  return { status: response.status, cacheStatus: response.headers.get('cache-status'), body };
}
