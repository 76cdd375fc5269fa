// Eight real agents under steady, verified load and busy admins, while faults are drawn from a seed.
import { setTimeout as pause } from 'node:timers/promises';
import { seededRandom } from '../../src/base/random.ts';
import { keygen, startBundle } from '../support/bundle.ts';
import { untilGrouped } from '../support/group.ts';
import { startMosquitto } from '../support/mosquitto.ts';
import { createNetwork } from '../support/network.ts';
import { descriptorsOf, median, peakResidentMiB, residentMiB } from '../support/process-stats.ts';
import { Admins } from './admins.ts';
import { FAULTS, KILLING, LINK_FAULTS } from './faults.ts';
import { Friendship } from './friend.ts';
import { Model } from './model.ts';
import { checkedGet, createClient, freshUntil, pickRequest, startChaosOrigin } from './workload.ts';

const AGENTS = 8;
/** These are never killed, so that a leak has the whole run in which to show. */
const SURVIVORS = 2;
const MAX_IN_FLIGHT = 256;
const PROBLEMS_SHOWN = 20;

export async function runChaos({ seed, seconds, rate, say = (_line) => {} }) {
  const stops = [];
  const own = (started) => {
    stops.unshift(() => started.stop());
    return started;
  };
  try {
    const world = await build(own);
    const problems = [];
    const complain = (problem) => {
      if (problems.length < PROBLEMS_SHOWN) say(problems[problems.push(problem.trim()) - 1]);
    };
    const admins = new Admins(world, seededRandom(seed + 2), complain);
    const friendship = new Friendship(world, seededRandom(seed + 3), complain);
    await admins.begin();
    await friendship.begin();
    const end = performance.now() + 1000 * seconds;
    const isRunning = () => performance.now() < end;
    const [load, faults, memory] = await Promise.all([
      applyLoad(world, seededRandom(seed), rate, isRunning, complain),
      injectFaults(world, seededRandom(seed + 1), isRunning, say),
      sample(world.members, isRunning),
      admins.run(isRunning),
      friendship.run(isRunning),
    ]);
    say('the faults are over');
    await untilGrouped(world.members.map(({ agent }) => agent));
    await friendship.audit();
    const client = createClient();
    await admins.audit(client).finally(() => client.destroy());
    const { acknowledged, refused } = admins;
    const judged = { ...world.model.judged, acknowledged, refused, link: friendship.counts };
    return { ...load, ...judged, faults, ...memory, problems };
  } finally {
    for (const stop of stops) await stop();
  }
}

async function build(own) {
  const network = own(await createNetwork());
  const model = new Model();
  const origin = own(await startChaosOrigin(model.versions));
  const { address, prefix } = network.router;
  const broker = own(await startMosquitto({ host: address, port: 1883, prefix }));
  const files = await network.router.serve(origin.port);
  const key = await keygen();
  const start = async (name, options) => {
    const host = await network.addHost();
    const place = { prefix: host.prefix, interface: null, listen: '0.0.0.0:3142' };
    const agent = own(await startBundle({ name, upstreams: { files }, ...place, ...options }));
    return { host, agent, url: await network.reach(host, 3142), outages: 0, isDown: false };
  };
  const members = [];
  for (let index = 0; index < AGENTS; index++) {
    const set = { 'collections.repair_after': '15s', 'sites.metered': '*' };
    const args = ['--profile', 'pi-zero-2', '--disk', '32MiB', '--mqtt', broker.url];
    members.push(await start(`pi${index}`, { key, set, args }));
  }
  const friend = await start('friend', { set: { 'sites.listen': '0.0.0.0:3145', disk: '64MiB' } });
  await untilGrouped(members.map(({ agent }) => agent));
  return { network, broker, origin, model, members, friend };
}

async function applyLoad({ members, model }, random, rate, isRunning, complain) {
  const client = createClient();
  const totals = { requests: 0, bytes: 0, excused: 0, failed: 0, wrong: 0 };
  const latencies = [];
  const inFlight = new Set();
  const request = async (member) => {
    const { outages } = member;
    const sentAt = performance.now();
    const asked = pickRequest(random);
    const promised = model.expect(member.agent.name, asked.path, sentAt);
    const { bytes = 0, version, failed, ...got } = await checkedGet(client, member.url, asked);
    const wrong =
      version === undefined
        ? got.wrong
        : promised.objectionTo(version, freshUntil(asked.path, version));
    totals.requests++;
    if (member.outages === outages) latencies.push(performance.now() - sentAt);
    totals.bytes += bytes;
    if (!failed && !wrong) return;
    // The segments that a response still needs are gone from the group and from the origin.
    const isCutByPurge = asked.path.startsWith('/revised-large/') && promised.overlapsPurge();
    if (failed && (member.outages !== outages || isCutByPurge)) return void totals.excused++;
    totals[wrong ? 'wrong' : 'failed']++;
    complain(
      `${member.agent.name} ${wrong ?? failed}${got.cacheStatus ? `, as ${got.cacheStatus}` : ''}`,
    );
  };
  const began = performance.now();
  for (let sent = 0; isRunning(); await pause(10)) {
    const due = ((performance.now() - began) * rate) / 1000;
    for (; sent < due && inFlight.size < MAX_IN_FLIGHT; sent++) {
      const running = members.filter(({ isDown }) => !isDown);
      const pending = request(running[Math.floor(random() * running.length)]);
      inFlight.add(pending);
      pending.then(() => inFlight.delete(pending));
    }
  }
  await Promise.all(inFlight);
  client.destroy();
  latencies.sort((a, b) => a - b);
  const at = (share) => Math.round(latencies[Math.floor(share * (latencies.length - 1))]);
  return { ...totals, latencyMs: { median: at(0.5), p99: at(0.99), worst: at(1) } };
}

/** Two at a time and one at the link, each taking its kinds in turn, never two on one member. */
async function injectFaults(world, random, isRunning, say) {
  const counts = {};
  const busy = new Set();
  const kinds = Object.keys(FAULTS);
  const lane = async (ownKinds, victims = undefined, faults = FAULTS) => {
    for (let turn = Math.floor(random() * ownKinds.length); isRunning(); turn++) {
      const kind = ownKinds[turn % ownKinds.length];
      const open = victims ?? world.members.slice(KILLING.includes(kind) ? SURVIVORS : 0);
      const free = open.filter((member) => !busy.has(member));
      const member = free[Math.floor(random() * free.length)];
      const holdMs = 500 + 11_500 * random() ** 2;
      say(`${kind}, ${member.agent.name}, ${Math.round(holdMs)} ms`);
      busy.add(member);
      await faults[kind]({ ...world, member, random, hold: () => pause(holdMs) });
      busy.delete(member);
      counts[kind] = (counts[kind] ?? 0) + 1;
      await pause(10_000 * random());
    }
  };
  const isOfNetwork = (kind) =>
    ['partition', 'one-way link', 'broker stop', 'bit rot'].includes(kind);
  await Promise.all([
    lane(kinds.filter(isOfNetwork)),
    lane(kinds.filter((kind) => !isOfNetwork(kind))),
    lane(Object.keys(LINK_FAULTS), [world.friend], LINK_FAULTS),
  ]);
  return counts;
}

/** The highest peak of any member, and each survivor's median in each quarter of the run. */
async function sample(members, isRunning) {
  const survivors = members.slice(0, SURVIVORS);
  let peak = 0;
  const series = survivors.map(() => ({ residentMiB: [], descriptors: [] }));
  for (; isRunning(); await pause(1000)) {
    for (const { agent, isDown } of members) {
      if (!isDown) peak = Math.max(peak, peakResidentMiB(agent.pid));
    }
    for (const [index, { agent }] of survivors.entries()) {
      series[index].residentMiB.push(residentMiB(agent.pid));
      series[index].descriptors.push(descriptorsOf(agent.pid));
    }
  }
  const quarters = (values) =>
    [0, 1, 2, 3].map((at) =>
      Math.round(median(values.slice((at * values.length) / 4, ((at + 1) * values.length) / 4))),
    );
  const quartered = series.map((one) => ({
    residentMiB: quarters(one.residentMiB),
    descriptors: quarters(one.descriptors),
  }));
  return { peakResidentMiB: Math.round(peak), survivors: quartered };
}
