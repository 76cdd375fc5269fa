// Agents as users have them: no flags, and interfaces with IPv4, IPv6 and a link-local address.
import { execFile } from 'node:child_process';
import { cpSync, existsSync, mkdirSync, readdirSync, rmSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { promisify } from 'node:util';
import { expect, test } from 'vitest';
import { buildAptRepository, createAptClient } from '../support/apt-repository.ts';
import { startAvahi } from '../support/avahi.ts';
import { keygen, startBundle } from '../support/bundle.ts';
import { stoppedAfter } from '../support/cleanup.ts';
import { testFolder } from '../support/folder.ts';
import { createNetwork } from '../support/network.ts';
import { sampleBytes, startOrigin, staticFile } from '../support/origin.ts';
import { until } from '../support/wait.ts';

const dualStack = () => stoppedAfter(createNetwork({ families: [4, 6] }));

async function startOn(host, options = {}) {
  const agent = await stoppedAfter(
    startBundle({ prefix: host.prefix, listen: '0.0.0.0:3142', interface: null, ...options }),
  );
  const get = async (path) =>
    (await host.run('curl', ['-fsSm20', `http://127.0.0.1:3142${path}`])).stdout;
  return Object.assign(agent, { host, get, look: async () => JSON.parse(await get('/_/status')) });
}

/** Resolves to their statuses, once each has the others as members and passes `isSound`. */
function untilOneGroup(agents, isSound = (_status) => true) {
  return until(
    async () => {
      const all = await Promise.all(agents.map((agent) => agent.look())).catch(() => undefined);
      const isWhole = (status) => status.group.members.length === agents.length && isSound(status);
      return all?.every(isWhole) && all;
    },
    'one group',
    60_000,
  );
}

function handouts() {
  const folder = join(testFolder(), 'handouts');
  mkdirSync(folder);
  writeFileSync(join(folder, 'a.txt'), 'hello');
  return folder;
}

test('three machines from one booted card become three members, and keep what it held', async () => {
  const network = await dualStack();
  const hosts = [await network.addHost(), await network.addHost(), await network.addHost()];
  const origin = await stoppedAfter(startOrigin({ '*': staticFile(Buffer.from('kept')) }));
  const upstreams = { files: await network.router.serve(origin.port) };
  const card = testFolder();
  const first = await startOn(hosts[0], { dataDir: card, upstreams });
  await first.json('publish', handouts(), '--name', 'handouts');
  await first.json('pin', `${upstreams.files}/pinned`);
  const { id, name } = await first.look();
  await first.stop();

  const agents = await Promise.all(
    hosts.map((host) => {
      const dataDir = testFolder();
      cpSync(card, dataDir, { recursive: true });
      return startOn(host, { dataDir, upstreams });
    }),
  );
  const statuses = await untilOneGroup(agents);
  expect(statuses.filter((status) => status.id === id)).toHaveLength(1);
  expect(agents.filter((agent) => agent.log().includes('is a clone'))).toHaveLength(2);
  for (const agent of agents) {
    expect(await agent.get('/collections/handouts/a.txt')).toBe('hello');
    expect(await agent.get('/files/pinned')).toBe('kept');
  }
  expect(await agents[2].json('pins')).toMatchObject([{ keptItems: 1 }]);

  const names = statuses[0].group.members.map((member) => member.name).sort();
  expect(new Set(names).size).toBe(3);
  expect(names[0]).toBe(name);
  expect(statuses.map((status) => status.name).sort()).toEqual(names);
  expect((await agents[1].cli('status')).stdout.match(/ parent {2}/g)).toHaveLength(1);
  expect((await agents[1].json('purge', '/files/other')).confirmed).toEqual(names);
});

test('agents that met over link-local addresses move to IPv4, and follow a new lease', async () => {
  const network = await dualStack();
  const hosts = [await network.addHost(), await network.addHost()];
  const origin = await stoppedAfter(startOrigin({ '*': staticFile(sampleBytes(100)) }));
  const upstreams = { files: await network.router.serve(origin.port) };
  for (const host of hosts) await host.shell('ip address flush dev eth0 scope global');
  const key = await keygen();
  const agents = await Promise.all(hosts.map((host) => startOn(host, { key, upstreams })));
  for (const { url } of await untilOneGroup(agents, ({ broker }) => broker.connected)) {
    expect(URL.canParse(url)).toBe(true);
  }
  expect((await agents[1].cli('doctor')).stdout).toMatch(/^warn +agent +it listens on IPv4/m);

  const lease = (host, address) =>
    host.shell(`ip -4 address flush dev eth0; ip address add ${address}/24 dev eth0
      ip route add default via 10.77.0.1`);
  for (const addresses of [
    ['10.77.0.2', '10.77.0.3'],
    ['10.77.0.52', '10.77.0.53'],
  ]) {
    await Promise.all(hosts.map((host, index) => lease(host, addresses[index])));
    const statuses = await untilOneGroup(
      agents,
      ({ group, broker }) =>
        broker.connected && group.members.every(({ host }) => addresses.includes(host)),
    );
    expect(statuses.map(({ url }) => url)).toEqual(addresses.map((host) => `http://${host}:3142`));
    // The second time, kept connections to the origin and the peer are on addresses that are gone.
    for (const file of ['a', 'b', 'c']) await agents[0].get(`/files/${addresses[0]}-${file}`);
  }
  expect((await agents[0].json('dashboard')).url).toContain('10.77.0.52');
});

test('apt, set up by name, goes on installing when its agent is switched off', async () => {
  const network = await dualStack();
  const folder = testFolder();
  const repository = await buildAptRepository(folder, { one: 5000, two: 5000, three: 5000 });
  const origin = await stoppedAfter(startOrigin(repository.routes));
  const upstreams = { mirror: await network.router.serve(origin.port) };
  const stranger = await startOn(await network.addHost());
  const key = await keygen();
  const hosts = [await network.addHost(), await network.addHost(), await network.addHost()];
  const agents = await Promise.all(hosts.map((host) => startOn(host, { key, upstreams })));
  await untilOneGroup(agents);
  const { prefix } = await startAvahi(await network.addHost(), 'laptop');
  const holder = async () => {
    const lookUp = [...prefix.slice(1), 'getent', 'hosts', 'mashcache.local'];
    const { stdout } = await promisify(execFile)(prefix[0], lookUp).catch(() => ({ stdout: '' }));
    return agents.find(({ host }) => stdout.startsWith(`${host.address} `));
  };
  // A machine that is alone had the name first, and gives it up.
  await until(async () => (await holder()) && (await stranger.look()).localName.state === 'taken');
  expect(stranger.log()).toMatch(/mashcache.local leads to .*clients.local_name/);

  const client = (name, options) =>
    createAptClient(join(folder, `client-${name}`), {
      keyring: repository.keyring,
      prefix,
      ...options,
    });
  const proxy = 'http://mashcache.local:3142';
  // The form that apt-cacher-ng's clients have, here with the agent as their proxy too.
  const apt = await client('a', { url: `${proxy}/${upstreams.mirror.slice(7)}/debian`, proxy });
  const install = async (name) =>
    expect(await apt.fetch(name)).toEqual(repository.files[`pool/main/${name}_1.0_all.deb`]);
  await install('one');

  const first = await holder();
  await first.kill();
  await first.host.shell('ip link set eth0 down');
  const second = await until(async () => {
    const found = await holder();
    return found !== first && found;
  }, 'another agent to answer');
  await install('two');

  await second.stop();
  await until(
    async () => ![undefined, second].includes(await holder()),
    'the last agent to answer',
  );
  await install('three');
});

test('a stepped clock costs no member, file or collection; leave says what stays', async () => {
  const network = await dualStack();
  const clock = join(testFolder(), 'clock');
  writeFileSync(clock, '+0');
  const [library] = readdirSync('/usr/lib').flatMap((name) => {
    const path = `/usr/lib/${name}/faketime/libfaketimeMT.so.1`;
    return existsSync(path) ? path : [];
  });
  const env = {
    LD_PRELOAD: library,
    FAKETIME_TIMESTAMP_FILE: clock,
    FAKETIME_CACHE_DURATION: '1',
    FAKETIME_DONT_FAKE_MONOTONIC: '1',
    NO_FAKE_STAT: '1',
  };
  const stepped = await startOn(await network.addHost(), { name: 'stepped', env });
  const steady = await startOn(await network.addHost(), { name: 'steady' });
  expect((await steady.cli('join', (await stepped.cli('invite')).stdout)).stdout).not.toMatch(
    /Left/,
  );
  await untilOneGroup([stepped, steady]);
  await stepped.json('publish', handouts(), '--name', 'handouts');
  const logged = stepped.log();
  for (const [offset, isReached] of [
    ['+10y', (year) => year > new Date().getFullYear() + 5],
    ['-20y', (year) => year < new Date().getFullYear() - 5],
  ]) {
    writeFileSync(clock, offset);
    await until(async () => {
      const { stdout } = await stepped.host.run('curl', ['-sI', 'http://127.0.0.1:3142/_/status']);
      return isReached(new Date(/^date: (.*)/im.exec(stdout)[1]).getFullYear());
    });
    expect(await stepped.get('/collections/handouts/a.txt')).toBe('hello');
  }
  expect(
    (await steady.json('doctor')).checks.filter(
      ({ check, verdict }) => ['peers', 'community', 'name'].includes(check) && verdict !== 'ok',
    ),
  ).toEqual([]);
  expect(stepped.log().slice(logged.length)).not.toMatch(/group/);

  const { stdout } = await stepped.cli('leave');
  const [, folder] = /^Left behind: [\d.]+ \w+ .* in (\S+)$/m.exec(stdout);
  expect(stdout).toMatch(/no longer served here: handouts/);
  expect((await stepped.cli('status')).stdout).toContain(folder);
  rmSync(folder, { recursive: true });
  expect((await stepped.status()).leftBehind).toEqual([]);
});

test('a refused client is logged once, with the fix', async () => {
  const network = await stoppedAfter(createNetwork({ subnets: 2, families: [4, 6] }));
  const agent = await startOn(await network.addHost());
  const far = await network.addHost({ subnet: 1 });
  for (let tries = 0; tries < 3; tries++) await far.run('curl', ['-s', `${agent.url}/_/status`]);
  await until(() => agent.log().includes('refused'));
  expect(agent.log().match(/refused a client: .*/g)).toEqual([
    expect.stringMatching(/10\.77\.1\.3 .* clients\.allow/),
  ]);
});
