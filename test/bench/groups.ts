// Groups of real agents at full size. After `npm run build`:
//   node scripts/run-typescript.mjs test/bench/groups.ts [routed|blocked|host|digest]...
import assert from 'node:assert/strict';
import { createHash } from 'node:crypto';
import { OwnFilter } from '../../src/group/wheel/own-digest.ts';
import { keygen, startBundle } from '../support/bundle.ts';
import {
  download,
  exerciseCampus,
  startFileOrigin,
  startSite,
  untilGroups,
  untilKnown,
} from '../system/group-sites.ts';

const MISSES = 300;

async function campus(multicast) {
  const site = await startSite({ subnets: 3, multicast });
  try {
    return await exerciseCampus(site, 8, multicast === 'blocked');
  } catch (error) {
    for (const agent of site.agents) console.error(`${agent.name}:\n${agent.log()}`);
    throw error;
  } finally {
    await site.stop();
  }
}

async function missMs(agents, label) {
  const times = [];
  for (let miss = 0; miss < MISSES; miss++) {
    const began = performance.now();
    await download(agents[miss % agents.length], `/${label}-${miss}`);
    times.push(performance.now() - began);
  }
  times.sort((a, b) => a - b);
  const at = (share) => Number(times[Math.floor(share * MISSES)].toFixed(1));
  return { median: at(0.5), p90: at(0.9) };
}

/** Twelve agents in groups of four, beside a community of one such group to compare misses with. */
async function host() {
  const origin = await startFileOrigin();
  const running = [];
  const startCommunity = async (length) => {
    const options = {
      key: await keygen(),
      upstreams: { files: origin.url },
      set: { 'group.max_children': 3 },
    };
    const agents = await Promise.all(
      Array.from({ length }, (_, index) => startBundle({ name: `a${index}`, ...options })),
    );
    running.push(...agents);
    const groups = await untilGroups(agents, (lists) => lists.every(({ length }) => length > 2));
    await untilKnown(agents, groups.length);
    return { agents, sizes: groups.map((names) => names.length) };
  };
  try {
    const { agents, sizes } = await startCommunity(12);
    await Promise.all(agents.map((agent) => download(agent, '/crowd')));
    assert.ok(Math.max(...sizes) <= 4);
    const alone = await startCommunity(4);
    const firstGroup = agents.slice(0, 4);
    await missMs(alone.agents, 'warm-one');
    await missMs(firstGroup, 'warm-many');
    const oneGroup = await missMs(alone.agents, 'one');
    const manyGroups = await missMs(firstGroup, 'many');
    return { sizes, originFetches: origin.count('/crowd'), missMs: { oneGroup, manyGroups } };
  } finally {
    await Promise.all([origin, ...running].map((part) => part.stop()));
  }
}

async function digest() {
  const ids = Array.from({ length: 200_000 }, (_, n) =>
    createHash('md5').update(`${n}`).digest('hex'),
  );
  const before = process.cpuUsage();
  const { filter } = await new OwnFilter({ revision: 1, ids: () => ids }, 0, () => 0).get();
  const { user, system } = process.cpuUsage(before);
  return { parts: ids.length, bytes: filter.length, cpuMs: Math.round((user + system) / 1000) };
}

const RUNS = { routed: () => campus('routed'), blocked: () => campus('blocked'), host, digest };
const asked = process.argv.slice(2).filter((word) => word in RUNS);
for (const name of asked.length > 0 ? asked : Object.keys(RUNS)) {
  console.log(name, JSON.stringify(await RUNS[name]()));
}
