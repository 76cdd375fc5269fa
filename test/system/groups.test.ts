import { expect, test } from 'vitest';
import { stoppedAfter } from '../support/cleanup.ts';
import { until } from '../support/wait.ts';
import { download, exerciseCampus, startSite, untilGroups } from './group-sites.ts';

const isOne = (groups) => groups.length === 1;

async function expectSharing({ agents, origin }, path) {
  await untilGroups(agents, isOne);
  for (const agent of agents) await download(agent, path);
  expect(origin.count(path)).toBe(1);
}

test.each(['routed', 'blocked'])(
  'with multicast %s, three subnets group apart, share files, and outlive a partition',
  async (multicast) => {
    const site = await stoppedAfter(startSite({ subnets: 3, multicast }));
    const { requests } = await exerciseCampus(site, 3, multicast === 'blocked');
    expect(requests).toBeGreaterThan(0);
    const [agent] = site.agents;
    expect((await agent.cli('peers')).stdout).toMatch(/└─ s.*child[\s\S]*9 agents in 3 groups/);
    expect((await agent.cli('search', 'shar*')).stdout).toMatch(/97\.7 KiB.*\/shared/);
  },
);

test('agents with only IPv6 form a group and share files', async () => {
  const site = await stoppedAfter(startSite({ families: [6] }));
  for (const name of ['a', 'b', 'c']) await site.startAgent(await site.network.addHost(), name);
  await expectSharing(site, '/six');
});

test('a link that comes up late, and then changes its address, is followed', async () => {
  const site = await stoppedAfter(startSite({ families: [4, 6] }));
  const [early, late] = [await site.network.addHost(), await site.network.addHost({ up: false })];
  const [first, second] = await Promise.all([
    site.startAgent(early, 'a'),
    site.startAgent(late, 'b'),
  ]);
  await until(async () => (await second.status()).role === 'parent');
  await late.plugIn();
  await expectSharing(site, '/late');

  await late.shell(
    `ip address del ${late.address}/24 dev eth0; ip address add 10.77.0.200/24 dev eth0`,
  );
  await until(async () => {
    const [{ members }] = (await first.json('peers')).groups;
    return members.some(({ host }) => host === '10.77.0.200');
  }, 'the new address');
});

test('an agent with two interfaces meets others on both', async () => {
  const site = await stoppedAfter(startSite({ subnets: 2 }));
  const { network } = site;
  const hosts = [
    await network.addHost(),
    await network.addHost(),
    await network.addHost({ subnet: 1 }),
  ];
  await network.router.shell(`
    ip link add second type veth peer name eth1 netns ${hosts[0].pid}
    ip link set second master br1 up`);
  await hosts[0].shell('ip address add 10.77.1.200/24 dev eth1; ip link set eth1 up');
  await site.startAgent(hosts[0], 'both');
  const set = { 'group.may_lead': false };
  await Promise.all(
    hosts.slice(1).map((host) => site.startAgent(host, `on${host.subnet}`, { set })),
  );
  await expectSharing(site, '/both');
});

test('an agent that keeps to loopback sends nothing to the network', async () => {
  const site = await stoppedAfter(startSite());
  const host = await site.network.addHost();
  await host.shell(`nft 'table ip watch { chain out {
    type filter hook output priority 0; oifname "eth0" counter; }; }'`);
  const args = ['--peer', '10.77.0.1', '--peer', 'pi.example.org'];
  const agent = await site.startAgent(host, 'a', {
    interface: '127.0.0.1',
    listen: '127.0.0.1:0',
    args,
  });
  await until(async () => (await agent.status()).role === 'parent');
  expect((await host.shell('nft list table ip watch')).stdout).toMatch(/packets 0 /);
});
