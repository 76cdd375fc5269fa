// Eight real agents under steady, verified load, while faults are drawn from a seed.
import { setTimeout as pause } from 'node:timers/promises';
import { seededRandom } from '../../src/base/random.ts';
import { keygen, startBundle } from '../support/bundle.ts';
import { startMosquitto } from '../support/mosquitto.ts';
import { createNetwork } from '../support/network.ts';
import { descriptorsOf, median, residentMiB } from '../support/process-stats.ts';
import { FAULTS, KILLING } from './faults.ts';
import { checkedGet, createClient, pickRequest, startChaosOrigin } from './workload.ts';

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
    const end = performance.now() + 1000 * seconds;
    const isRunning = () => performance.now() < end;
    const [load, faults, samples] = await Promise.all([
      applyLoad(world, seededRandom(seed), rate, isRunning, say),
      injectFaults(world, seededRandom(seed + 1), isRunning, say),
      sample(world.members.slice(0, SURVIVORS), isRunning),
    ]);
    return { ...load, faults, survivors: samples };
  } finally {
    for (const stop of stops) await stop();
  }
}

async function build(own) {
  const network = own(await createNetwork());
  const origin = own(await startChaosOrigin());
  const { address, prefix } = network.router;
  const broker = own(await startMosquitto({ host: address, port: 1883, prefix }));
  const files = await network.router.serve(origin.port);
  const key = await keygen();
  const members = [];
  for (let index = 0; index < AGENTS; index++) {
    const host = await network.addHost();
    const agent = await startBundle({
      key,
      name: `pi${index}`,
      prefix: host.prefix,
      interface: null,
      listen: '0.0.0.0:3142',
      upstreams: { files },
      args: ['--profile', 'pi-zero-2', '--disk', '32MiB', '--mqtt', broker.url],
    });
    own(agent);
    members.push({ host, agent, url: await network.reach(host, 3142), outages: 0, isDown: false });
  }
  return { network, broker, members };
}

async function applyLoad({ members }, random, rate, isRunning, say) {
  const client = createClient();
  const totals = { requests: 0, bytes: 0, excused: 0, failed: 0, wrong: 0, problems: [] };
  const latencies = [];
  const inFlight = new Set();
  const request = async (member) => {
    const { outages } = member;
    const sentAt = performance.now();
    const { bytes = 0, failed, wrong } = await checkedGet(client, member.url, pickRequest(random));
    totals.requests++;
    if (member.outages === outages) latencies.push(performance.now() - sentAt);
    totals.bytes += bytes;
    if (!failed && !wrong) return;
    if (failed && member.outages !== outages) return void totals.excused++;
    totals[wrong ? 'wrong' : 'failed']++;
    const problem = `${member.agent.name} ${wrong ?? failed}`.trim();
    if (totals.problems.length < PROBLEMS_SHOWN)
      say(totals.problems[totals.problems.push(problem) - 1]);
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

/** Two at a time, each taking the kinds in turn, and never both on one member or of one kind. */
async function injectFaults(world, random, isRunning, say) {
  const counts = {};
  const busy = new Set();
  const kinds = Object.keys(FAULTS);
  const lane = async (ownKinds) => {
    for (let turn = Math.floor(random() * ownKinds.length); isRunning(); turn++) {
      const kind = ownKinds[turn % ownKinds.length];
      const open = world.members.slice(KILLING.includes(kind) ? SURVIVORS : 0);
      const free = open.filter((member) => !busy.has(member));
      const member = free[Math.floor(random() * free.length)];
      const holdMs = 500 + 11_500 * random() ** 2;
      say(`${kind}, ${member.agent.name}, ${Math.round(holdMs)} ms`);
      busy.add(member);
      await FAULTS[kind]({ ...world, member, random, hold: () => pause(holdMs) });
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
  ]);
  return counts;
}

/** For each member, the median of each quarter of the run. */
async function sample(members, isRunning) {
  const series = members.map(() => ({ residentMiB: [], descriptors: [] }));
  for (; isRunning(); await pause(1000)) {
    for (const [index, { agent }] of members.entries()) {
      series[index].residentMiB.push(residentMiB(agent.pid));
      series[index].descriptors.push(descriptorsOf(agent.pid));
    }
  }
  const quarters = (values) =>
    [0, 1, 2, 3].map((at) =>
      Math.round(median(values.slice((at * values.length) / 4, ((at + 1) * values.length) / 4))),
    );
  return series.map((one) => ({
    residentMiB: quarters(one.residentMiB),
    descriptors: quarters(one.descriptors),
  }));
}
