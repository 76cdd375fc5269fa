import type { Role } from '../../group/types.ts';
import { disagreement } from './invariants.ts';
import { campus } from './topology.ts';
import { type Conditions, noUsage, type SimAgent, World } from './world.ts';

const CHECK_MS = 250;
/** A network counts as settled if it then agrees, and moves nobody, for this long. */
const CALM_MS = 45_000;
const GIVE_UP_MS = 300_000;
/** Too short a time in a role says nothing about its rate. */
const SHORTEST_SAMPLE_MS = 30_000;
const FAULT_MS = 60_000;

export interface Rate {
  mean: number;
  highest: number;
}

export interface Phase {
  /** Absent if it did not settle; `problem` then says why. */
  settledMs?: number;
  problem?: string;
  agents: number;
  groups: number;
  smallest: number;
  largest: number;
  /** Children whose parent is on another subnet. */
  strays: number;
  moves: number;
  /** Sent plus received, from the start of the phase until the end of its calm. */
  childBytesPerSecond: Rate;
  parentBytesPerSecond: Rate;
}

/** A campus whose agents, of unequal merit, all start in the same millisecond. */
export function startCampus(agents: number, subnetSize: number, conditions: Conditions): World {
  const subnets = Math.ceil(agents / subnetSize);
  const world = new World(campus(subnets), conditions);
  for (let index = 0; index < agents; index++) {
    world.add(index % subnets, 2 + Math.floor(world.random() * 4));
  }
  for (const agent of world.agents) world.start(agent);
  return world;
}

function rateOf(agents: SimAgent[], role: Role): Rate {
  const rates = agents
    .map(({ usage }) => usage[role])
    .filter(({ ms }) => ms >= SHORTEST_SAMPLE_MS)
    .map(({ bytes, ms }) => (1000 * bytes) / ms);
  const mean = rates.reduce((sum, rate) => sum + rate, 0) / Math.max(1, rates.length);
  return { mean: Math.round(mean), highest: Math.round(Math.max(0, ...rates)) };
}

/** Runs until the network has been calm for long enough, and describes what it came to. */
export function settle(world: World): Phase {
  const { timeline, moves } = world;
  const startedAt = timeline.now;
  for (const agent of world.agents) agent.usage = noUsage();
  let calmSince = startedAt;
  let problem: string | undefined;
  let dispute = disagreement(world.running);
  while (timeline.now - calmSince < CALM_MS && timeline.now - startedAt < GIVE_UP_MS) {
    world.advance(CHECK_MS);
    const hasMoved = world.lastMoveAt > timeline.now - CHECK_MS;
    if (world.lastChangeAt > timeline.now - CHECK_MS) dispute = disagreement(world.running);
    const trouble = dispute ?? (hasMoved ? 'agents keep moving' : undefined);
    if (trouble) [problem, calmSince] = [trouble, timeline.now + CHECK_MS];
  }
  const { running } = world;
  const parents = running.filter(({ position }) => position?.role === 'parent');
  const sizes = parents.map(({ position }) => position?.members.length ?? 0);
  const subnets = new Map(parents.map(({ id, subnet }) => [id, subnet]));
  return {
    ...(timeline.now - calmSince < CALM_MS ? { problem } : { settledMs: calmSince - startedAt }),
    agents: running.length,
    groups: parents.length,
    smallest: Math.min(running.length, ...sizes),
    largest: Math.max(0, ...sizes),
    strays: running.filter(({ groupId = '', subnet }) => subnets.get(groupId) !== subnet).length,
    moves: world.moves - moves,
    childBytesPerSecond: rateOf(running, 'child'),
    parentBytesPerSecond: rateOf(running, 'parent'),
  };
}

export function killThirdOfParents(world: World): void {
  const parents = world.running.filter(({ position }) => position?.role === 'parent');
  for (const parent of parents.filter((_, index) => index % 3 === 0)) world.kill(parent);
}

/** A minute of crashes, restarts, stalls, sleeps, new addresses and partitions; then all is mended. */
export function churn(world: World): void {
  const { agents, random } = world;
  const faults: ((agent: SimAgent) => void)[] = [
    (agent) => (agent.protocol ? world.kill(agent) : world.start(agent)),
    (agent) => (agent.protocol ? world.stop(agent) : world.start(agent)),
    (agent) => world.pause(agent, Math.ceil(random() * 15_000), false),
    (agent) => world.pause(agent, Math.ceil(random() * 30_000), true),
    // A seed is given by its address, so it keeps it.
    (agent) => agent !== agents[0] && world.readdress(agent),
  ];
  const faultsPerCheck = (agents.length * CHECK_MS) / FAULT_MS;
  for (let elapsed = 0; elapsed < FAULT_MS; elapsed += CHECK_MS) {
    for (let due = faultsPerCheck; random() < due; due--) {
      const agent = agents[Math.floor(random() * agents.length)];
      if (agent) faults[Math.floor(random() * faults.length)]?.(agent);
    }
    if (elapsed % (FAULT_MS / 3) === 0) {
      const share = random() / 2;
      for (const agent of agents) agent.side = Number(random() < share);
    }
    world.advance(CHECK_MS);
  }
  for (const agent of agents) {
    agent.side = 0;
    if (!agent.protocol) world.start(agent);
  }
}
