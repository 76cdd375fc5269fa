import { execFile, spawn } from 'node:child_process';
import { once } from 'node:events';
import { mkdtemp, rm } from 'node:fs/promises';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { fileURLToPath } from 'node:url';
import { promisify } from 'node:util';
import { relayTo } from './network-relay.mjs';

const RELAY = fileURLToPath(new URL('network-relay.mjs', import.meta.url));
const PATH = `${process.env.PATH}:/usr/sbin:/sbin`;
const HOLD = ['sh', '-c', 'echo ready; exec cat'];

/** A network namespace, held open by a process that ends when the test's does. */
class Place {
  /** Put before a command to run it here. The command keeps the spawned process's id. */
  prefix: string[] = [];
  pid = 0;
  private relay;
  private queue = Promise.resolve();

  constructor(
    protected readonly shared: { folder: string; sockets: number; cleanUps: (() => void)[] },
    public address: string,
  ) {}

  async open([command, ...args]) {
    const holder = spawn(command, [...args, ...HOLD], { stdio: ['pipe', 'pipe', 'inherit'] });
    this.shared.cleanUps.push(() => holder.kill());
    const [said] = await Promise.race([once(holder.stdout, 'data'), once(holder, 'exit')]);
    if (!Buffer.isBuffer(said)) throw new Error('cannot make a namespace; try `unshare -rn true`');
    this.pid = holder.pid;
    this.prefix = ['nsenter', '-t', `${holder.pid}`, '-U', '-n', '--preserve-credentials', '--'];
  }

  /** Like child_process.spawn. The process is killed when the network stops. */
  spawn(command, args = [], options = {}) {
    const child = spawn(this.prefix[0], [...this.prefix.slice(1), command, ...args], options);
    this.shared.cleanUps.push(() => child.kill('SIGKILL'));
    return child;
  }

  /** Resolves to `{stdout, stderr}`; rejects if the command fails. */
  run(command, args = [], options = {}) {
    const all = { maxBuffer: 2 ** 28, env: { ...process.env, PATH }, ...options };
    return promisify(execFile)(this.prefix[0], [...this.prefix.slice(1), command, ...args], all);
  }

  shell(script) {
    return this.run('sh', ['-ec', script]);
  }

  /** A URL for the test process. Connections to it are made, from here, to `address:port`. */
  async reach(port, address = '127.0.0.1') {
    const path = this.socketPath();
    await this.startRelay({ path }, { host: address, port });
    const server = await this.listenHere({ host: '127.0.0.1', port: 0 }, { path });
    return `http://127.0.0.1:${server.address().port}`;
  }

  /** Offers a loopback port of the test process here, and resolves to its URL on the network. */
  async serve(localPort, port = 0) {
    const path = this.socketPath();
    await this.listenHere({ path }, { host: '127.0.0.1', port: localPort });
    const bound = await this.startRelay({ port }, { path });
    return `http://${this.address}:${bound.port}`;
  }

  private socketPath() {
    return join(this.shared.folder, `${this.shared.sockets++}.sock`);
  }

  private async listenHere(listen, target) {
    const server = relayTo(target).listen(listen);
    server.on('connection', (socket) => socket.unref());
    this.shared.cleanUps.push(() => server.close());
    await once(server, 'listening');
    return server;
  }

  private startRelay(listen, target) {
    const stdio = ['ignore', 'inherit', 'inherit', 'ipc'];
    this.relay ??= this.spawn(process.execPath, [RELAY, 'serve'], { stdio });
    this.queue = this.queue.then(async () => {
      this.relay.send({ listen, target });
      return (await once(this.relay, 'message'))[0];
    });
    return this.queue;
  }
}

class Host extends Place {
  address6 = '';
  subnet = 0;
  /** Its port on the router's bridge. Its own end is `eth0`. */
  port = '';
  router;

  /** Caps each direction at a tc rate, such as `100mbit`. */
  async limit(rate) {
    // With a smaller burst, tbf cuts every batch into single packets, and all hosts share the CPU.
    const qdisc = `root tbf rate ${rate} burst 128kb latency 50ms`;
    await this.shell(`tc qdisc replace dev eth0 ${qdisc}`);
    await this.router.shell(`tc qdisc replace dev ${this.port} ${qdisc}`);
  }

  /** Drops what these hosts send here, in place of any it ignored before. One way only. */
  async ignore(hosts) {
    const rules = hosts.map(
      (host) => `ip saddr ${host.address} drop; ip6 saddr ${host.address6} drop;`,
    );
    const chain = `chain in { type filter hook input priority 0; ${rules.join(' ')} }`;
    await this.shell(
      `nft 'add table inet cut; delete table inet cut; table inet cut { ${chain}; }'`,
    );
  }
}

/**
 * Private hosts on bridges, without root. Subnet N is 10.77.N.0/24, and one router joins them.
 * `multicast`: 'local' stays on each subnet, 'routed' crosses with a TTL above 1, 'blocked' is
 * dropped. `families`: 4, 6 or both; IPv6 subnet N is fd77:N::/64.
 *
 *     const network = await createNetwork();
 *     const host = await network.addHost();
 *     const upstream = await network.router.serve(origin.port); // an origin of the test process
 *     host.spawn(process.execPath, [bundle, 'run', '--upstream', `files=${upstream}`]);
 *     await fetch(`${await network.reach(host, 3142)}/files/a`);
 */
export async function createNetwork({ subnets = 1, multicast = 'local', families = [4] } = {}) {
  const shared = { folder: await mkdtemp(join(tmpdir(), 'net-')), sockets: 0, cleanUps: [] };
  const router = new Place(shared, '10.77.255.1');
  const hosts = [];
  await router.open(['unshare', '-rn']);
  await router.shell(routerScript(subnets, multicast, families));
  return {
    /** Every host reaches it at `router.address`, whatever is partitioned. */
    router,
    hosts,
    /** With `up: false` its link stays down until `host.plugIn()`. */
    async addHost({ subnet = 0, up = true } = {}) {
      const number = hosts.length + 2;
      const host = new Host(shared, `10.77.${subnet}.${number}`);
      const address6 = `fd77:${subnet}::${number}`;
      const plugIn = () => host.shell(hostScript(host, families, multicast));
      hosts.push(Object.assign(host, { router, subnet, address6, port: `port${number}`, plugIn }));
      await host.open([...router.prefix, 'unshare', '-n']);
      await router.shell(`
        ip link add ${host.port} type veth peer name eth0 netns ${host.pid}
        ip link set ${host.port} master br${subnet} up`);
      await host.shell('ip link set lo up');
      if (up) await plugIn();
      return host;
    },
    /** A URL for the test process; to the host, the client is its subnet's router. */
    reach: (host, port) => router.reach(port, families.includes(4) ? host.address : host.address6),
    /** Cuts `side` off from the other hosts. */
    async partition(side) {
      const rest = hosts.filter((host) => !side.includes(host));
      await Promise.all(hosts.map((host) => host.ignore(side.includes(host) ? rest : side)));
    },
    async heal() {
      await Promise.all(hosts.map((host) => host.ignore([])));
    },
    async stop() {
      for (const cleanUp of shared.cleanUps.splice(0).reverse()) cleanUp();
      await rm(shared.folder, { recursive: true, force: true });
    },
  };
}

const setIpv6 = (name, value) => `echo ${value} > /proc/sys/net/ipv6/conf/${name}`;

function routerScript(subnets, multicast, families) {
  const bridges = Array.from({ length: subnets }, (_, subnet) => `br${subnet}`);
  const lines = [
    'ip link set lo up; ip address add 10.77.255.1/32 dev lo',
    'echo 1 > /proc/sys/net/ipv4/ip_forward',
  ];
  if (families.includes(6))
    lines.push(setIpv6('default/accept_dad', 0), setIpv6('all/forwarding', 1));
  for (const [subnet, bridge] of bridges.entries()) {
    lines.push(
      `ip link add ${bridge} address 02:77:00:00:00:${10 + subnet} type bridge mcast_snooping 0`,
      `ip address add 10.77.${subnet}.1/24 dev ${bridge}; ip link set ${bridge} up`,
    );
    if (families.includes(6)) lines.push(`ip address add fd77:${subnet}::1/64 dev ${bridge}`);
  }
  if (multicast !== 'routed') return lines.join('\n');
  // The kernel may lack multicast routing, so the router copies such packets between bridges.
  for (const bridge of bridges) {
    const copies = bridges.filter((other) => other !== bridge).map((other) => `dup to ${other}`);
    const matches = ['ip daddr 239.0.0.0/8 ip ttl > 1', 'ip6 daddr ff05::/16 ip6 hoplimit > 1'];
    const rules = matches.map((match) => `${match} ${copies.join(' ')};`).join(' ');
    const hook = `type filter hook ingress device ${bridge} priority 0;`;
    lines.push(`nft 'table netdev multicast { chain ${bridge} { ${hook} ${rules} }; }'`);
  }
  return lines.join('\n');
}

function hostScript({ address, address6, subnet }, families, multicast) {
  const lines = [
    families.includes(6)
      ? setIpv6('eth0/accept_dad', 0)
      : `[ ! -d /proc/sys/net/ipv6 ] || ${setIpv6('eth0/disable_ipv6', 1)}`,
    'ip link set eth0 up',
  ];
  if (families.includes(4)) {
    lines.push(`ip address add ${address}/24 dev eth0; ip route add default via 10.77.${subnet}.1`);
  }
  if (families.includes(6)) {
    lines.push(
      `ip address add ${address6}/64 dev eth0; ip route add default via fd77:${subnet}::1`,
    );
  }
  if (multicast === 'blocked') {
    const rules = 'ip daddr 224.0.0.0/4 drop; ip6 daddr ff05::/16 drop;';
    const chain = `chain in { type filter hook input priority 0; ${rules} }`;
    lines.push(`nft 'table inet blocked { ${chain}; }'`);
  }
  return lines.join('\n');
}
