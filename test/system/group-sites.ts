// Communities of real agents, for the group tests and for their larger runs in test/bench/.
import assert from 'node:assert/strict';
import { setTimeout as pause } from 'node:timers/promises';
import { callAgent } from '../../src/control/client.ts';
import { keygen, startBundle } from '../support/bundle.ts';
import { createNetwork } from '../support/network.ts';
import { sampleBytes, sha256, startOrigin, staticFile } from '../support/origin.ts';
import { until } from '../support/wait.ts';

const PATIENCE_MS = 100_000;
/** Asking every agent is work for them all. */
const POLL_MS = 250;
const fileAt = (path) => sampleBytes(100_000, path);

export const startFileOrigin = () =>
  startOrigin({ '*': (request, response) => staticFile(fileAt(request.url))(request, response) });

export async function download({ url }, path) {
  const response = await fetch(`${url}/files${path}`);
  const body = Buffer.from(await response.arrayBuffer());
  assert.equal(response.status, 200, `${path}: ${body.subarray(0, 200)}`);
  assert.equal(sha256(body), sha256(fileAt(path)));
  return response.headers.get('cache-status');
}

/** The groups as sorted lists of names, once every agent agrees and `isWanted` accepts them. */
export function untilGroups(agents, isWanted) {
  return until(
    async () => {
      await pause(POLL_MS);
      const statuses = await Promise.all(
        agents.map(async ({ url }) => (await fetch(`${url}/_/status`)).json()),
      );
      const namesIn = (group) => group.members.map(({ name }) => name).sort();
      const groups = new Map();
      for (const { name, role, group } of statuses) {
        if (role === 'parent') groups.set(name, namesIn(group));
      }
      for (const { group } of statuses) assert.deepEqual(namesIn(group), groups.get(group.parent));
      const lists = [...groups.values()].sort();
      assert.deepEqual(lists.flat().sort(), agents.map(({ name }) => name).sort());
      assert.ok(isWanted(lists), JSON.stringify(lists));
      return lists;
    },
    'the groups to form',
    PATIENCE_MS,
  );
}

export function untilKnown(agents, groupCount) {
  const knowsAll = async ({ dataDir }) => {
    await pause(POLL_MS);
    const { groups } = await callAgent(dataDir, { name: 'group.peers' }, {}, () => {});
    return groups.length === groupCount && groups.every(({ answered }) => answered);
  };
  return Promise.all(
    agents.map((agent) => until(() => knowsAll(agent), 'all parents', PATIENCE_MS)),
  );
}

export async function startSite(networkOptions = {}) {
  const [network, origin, key] = await Promise.all([
    createNetwork(networkOptions),
    startFileOrigin(),
    keygen(),
  ]);
  const url = new URL(await network.router.serve(origin.port));
  if (networkOptions.families?.includes(4) === false) url.hostname = '[fd77::1]';
  const upstreams = { files: url.origin };
  const agents = [];
  return {
    network,
    origin,
    agents,
    async startAgent(host, name, options = {}) {
      const everywhere = { interface: null, listen: '[::]:3142', prefix: host.prefix };
      const agent = await startBundle({ key, name, upstreams, ...everywhere, ...options });
      agents.push(Object.assign(agent, { host }));
      return Object.assign(agent, { url: await network.reach(host, 3142) });
    },
    async stop() {
      await Promise.all(agents.map((agent) => agent.stop()));
      await Promise.all([network.stop(), origin.stop()]);
    },
  };
}

/** Keeps every agent's clients busy with old and new files until `task` ends. */
async function underLoad(agents, label, task) {
  let isOver = false;
  let requests = 0;
  const client = async () => {
    while (!isOver) {
      const number = requests++;
      await download(
        agents[number % agents.length],
        `/${label}-${number % 2 ? number : number % 7}`,
      );
    }
  };
  const finishing = task().finally(() => {
    isOver = true;
  });
  await Promise.all([finishing, client(), client()]);
  return requests;
}

/** Three routed subnets: grouping, sharing, a partition and its healing. Throws on any failure. */
export async function exerciseCampus(site, perSubnet, usesPeer) {
  const { network, origin, agents } = site;
  for (let index = 0; index < 3 * perSubnet; index++) await network.addHost({ subnet: index % 3 });
  const args = usesPeer ? ['--peer', network.hosts[0].address] : [];
  await Promise.all(
    network.hosts.map((host, index) => site.startAgent(host, `s${host.subnet}-${index}`, { args })),
  );
  const isBySubnet = (groups) =>
    groups.length === 3 &&
    groups.every((names, subnet) => names.every((name) => name.startsWith(`s${subnet}`)));
  const timed = async (step) => {
    const began = performance.now();
    await step();
    return Math.round(performance.now() - began);
  };
  const groupedMs = await timed(() => untilGroups(agents, isBySubnet));
  const oneOfEach = [0, 1, 2].map((subnet) =>
    agents.findLast(({ host }) => host.subnet === subnet),
  );
  await untilKnown(agents, 3);

  await download(oneOfEach[0], '/shared');
  const before = origin.bytesSent();
  for (const agent of agents) await download(agent, '/shared');
  assert.equal(origin.bytesSent() - before, 0, 'origin bytes after the first fetch');

  // The cut takes all of one subnet and one agent of another, so it also splits a group.
  const side = agents.filter((agent) => agent.host.subnet === 2 || agent === oneOfEach[1]);
  const isOnSide = (name) => side.some((agent) => agent.name === name);
  const isSplit = (groups) =>
    groups.every((names) => names.every(isOnSide) || !names.some(isOnSide));
  let healedMs = 0;
  const requests = await underLoad(agents, 'load', async () => {
    await network.partition(side.map(({ host }) => host));
    await untilGroups(agents, isSplit);
    await network.heal();
    healedMs = await timed(() => untilGroups(agents, isBySubnet));
  });
  await untilKnown(agents, 3);
  return { groupedMs, healedMs, requests };
}
