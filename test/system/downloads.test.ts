import { writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { afterAll, expect, test } from 'vitest';
import { RESOLVERS } from '../../src/cdn/dns/resolver-lines.ts';
import { runCli } from '../support/bundle.ts';
import { CDN, startLanParty, TRIGGER } from '../support/lan-party.ts';
import { until } from '../support/wait.ts';

const GAME = { chunks: 2000, chunkBytes: 8192 };
const LAN_RESOLVER = '10.77.0.1';
const started = [];
const own = async (starting) => started[started.push(await starting) - 1];
afterAll(async () => {
  for (const one of started.reverse()) await one.stop();
});

const party = await startLanParty(own, { ...GAME, families: [4, 6] });
const { router } = party.network;
const hosts = [];
while (hosts.length < 11) hosts.push(await party.network.addHost());
const [servers, clients] = [hosts.slice(0, 3), hosts.slice(3)];
const agents = await party.startAgents(servers, { game: ['*.cdn.example.org', 'dl.example.org'] });
const linesFor = async (resolver) => (await agents[0].cli('use', resolver)).stdout;
await party.startDnsmasq(
  LAN_RESOLVER,
  `${await linesFor('dnsmasq')}\nserver=${CDN.resolver}\nstop-dns-rebind`,
);

const NAMES = [TRIGGER, 'a.b.cdn.example.org', 'dl.example.org', 'x.dl.example.org', 'example.net'];
const OURS = servers.flatMap(({ address, address6 }) => [address, address6.replace(':0::', '::')]);

/** For each name, whose its A and AAAA records are. */
async function ownersAt(resolver, names = NAMES) {
  const script = `const resolver = new dns.promises.Resolver(); resolver.setServers(['${resolver}']);
    const both = (name) => Promise.all(['A', 'AAAA'].map((type) => resolver.resolve(name, type).catch(() => [])));
    Promise.all(${JSON.stringify(names)}.map(both)).then((found) => console.log(JSON.stringify(found)));`;
  const found = JSON.parse((await clients[0].run(process.execPath, ['-e', script])).stdout);
  const ownerOf = (addresses) =>
    [...new Set(addresses.map((address) => (OURS.includes(address) ? 'cache' : 'cdn')))].join() ||
    'none';
  return found.map((families) => families.map(ownerOf).join(' '));
}

async function startUnbound(address, lines) {
  const file = join(party.folder, `unbound-${address}.conf`);
  const usual = `interface: ${address}\naccess-control: 10.0.0.0/8 allow\nusername: ""\nchroot: ""
    pidfile: ""\nuse-syslog: no\nverbosity: 1\nprivate-address: 10.0.0.0/8\nmodule-config: "iterator"`;
  writeFileSync(
    file,
    `server:\n${usual}\nforward-zone:\nname: "."\nforward-addr: ${CDN.resolver}\n${lines}\n`,
  );
  const { stderr } = router.spawn('/usr/sbin/unbound', ['-d', '-c', file]);
  let said = '';
  stderr.on('data', (text) => {
    said += text;
  });
  await until(() => /start of service|error/.test(said), 'unbound');
  expect(said).not.toContain('error');
}

test('with the lines of `use`, dnsmasq and unbound send only listed names to the cache', async () => {
  const [cached, direct] = ['cache cache', 'cdn cdn'];
  expect(await ownersAt(LAN_RESOLVER, [...NAMES, 'cdn.example.org'])).toEqual([
    cached,
    cached,
    cached,
    direct,
    direct,
    direct,
  ]);
  await router.shell('for last in 2 3 4; do ip address add 10.77.255.$last dev lo; done');
  await startUnbound('10.77.255.2', await linesFor('unbound'));
  expect(await ownersAt('10.77.255.2', [...NAMES, 'cdn.example.org'])).toEqual([
    cached,
    cached,
    cached,
    direct,
    direct,
    direct,
  ]);

  // Where no member answers DNS or has IPv6, AAAA must still not reach the CDN.
  const plan = {
    names: [TRIGGER, '*.cdn.example.org', 'dl.example.org'],
    servers: [],
    caches: [servers[0].address],
  };
  await party.startDnsmasq(
    '10.77.255.3',
    `${RESOLVERS.dnsmasq(plan).lines.join('\n')}\nserver=${CDN.resolver}`,
  );
  await startUnbound('10.77.255.4', RESOLVERS.unbound(plan).lines.join('\n'));
  for (const resolver of ['10.77.255.3', '10.77.255.4'])
    expect(await ownersAt(resolver)).toEqual([...Array(3).fill('cache none'), direct, direct]);
});

test('doctor walks the chain, and finds a resolver that has not been told', async () => {
  const findingsWith = async (resolver) => {
    const file = join(party.folder, 'resolv.conf');
    writeFileSync(file, `nameserver ${resolver}\n`);
    const mounted = [
      'unshare',
      '-m',
      'sh',
      '-ec',
      `mount --bind ${file} /etc/resolv.conf; exec "$@"`,
      'sh',
    ];
    const prefix = [...servers[0].prefix, ...mounted];
    const { stdout } = await runCli(['doctor', '--json', '--data-dir', agents[0].dataDir], {
      prefix,
    });
    const findings = JSON.parse(stdout).checks.filter(({ check }) => check.startsWith('cdn'));
    return findings.map(({ verdict, check }) => `${verdict} ${check}`);
  };
  expect(await findingsWith(LAN_RESOLVER)).toEqual([
    'ok cdn list',
    'ok cdn ports',
    'ok cdn names',
    'ok cdn origin',
  ]);
  expect(await findingsWith(CDN.resolver)).toContain('warn cdn names');
});

test('HTTPS to a listed name reaches its own host', async () => {
  const [key, certificate] = ['key.pem', 'certificate.pem'].map((name) => join(party.folder, name));
  await router.shell(
    `openssl req -x509 -newkey ec -pkeyopt ec_paramgen_curve:P-256 -nodes -subj /CN=dl.example.org -keyout ${key} -out ${certificate}`,
  );
  const flags = ['-www', '-accept', `${CDN.address}:443`, '-key', key, '-cert', certificate];
  router.spawn('openssl', ['s_server', ...flags]);
  const curl = (name) =>
    clients[0].shell(
      `curl -sS --noproxy '*' --cacert ${certificate} --resolve ${name}:443:${servers[1].address} https://${name}/`,
    );
  expect((await until(() => curl('dl.example.org'))).stdout).toContain('s_server');
  await expect(curl('example.net')).rejects.toThrow('unrecognized name');
});

test('eight clients download a game through three agents, and one copy crosses the uplink', async () => {
  const tallies = await Promise.all(clients.map((host) => party.play(host, LAN_RESOLVER)));
  const copies = (await party.uplinkBytes()) / (GAME.chunks * GAME.chunkBytes);
  console.log(`${copies.toFixed(3)} copies crossed the uplink`);
  expect(tallies.map(({ done, retries }) => [done, retries])).toEqual(clients.map(() => [2000, 0]));
  // The headers of a chunk add 2%.
  expect(copies).toBeLessThan(1.03);
  const used = new Set(tallies.flatMap(({ byCache }) => Object.keys(byCache)));
  expect([...used].sort()).toEqual(servers.map(({ address }) => address));
});

test('killing the parent in mid-download only slows them', async () => {
  const chunks = 400;
  await agents[0].json('purge', '--prefix', `http://${TRIGGER}/depot/7/`);
  const before = await party.uplinkBytes();
  const parent = (await agents[0].status()).group.parent;
  const victim = agents.find(({ name }) => name === parent);
  const killAtAQuarter = (done) => void (done >= chunks / 4 && victim.kill());
  const tallies = await Promise.all(
    clients.map((host) => party.play(host, LAN_RESOLVER, chunks, killAtAQuarter)),
  );
  const copies = ((await party.uplinkBytes()) - before) / (chunks * GAME.chunkBytes);
  console.log(`${copies.toFixed(3)} copies crossed the uplink`);
  expect(tallies.map(({ done }) => done)).toEqual(clients.map(() => chunks));
  expect(tallies.some(({ retries }) => retries > 0)).toBe(true);
  // At worst, the dead agent's share of the first quarter is fetched again.
  expect(copies).toBeGreaterThan(1);
  expect(copies).toBeLessThan(1.03 + 1 / 12);
});
