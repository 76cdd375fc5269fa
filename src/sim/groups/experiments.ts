import { Violation } from './invariants.ts';
import { churn, killThirdOfParents, type Phase, settle, startCampus } from './phases.ts';
import { tryWheel, type WheelTrial } from './wheel-trial.ts';
import type { Conditions } from './world.ts';

export interface CampusPlan extends Conditions {
  agents: number;
  subnetSize: number;
  churn: boolean;
}

export type CampusRow = Phase & { seed: number; after: string };

export interface Spread {
  mean: number;
  deviation: number;
  least: number;
  most: number;
}

export interface WheelComparison {
  runs: number;
  groups: Spread;
  links: Record<Exclude<keyof WheelTrial, 'groups'>, Spread>;
  /** Fewer links than the disc, in percent. */
  saving: { wheel: Spread; coldWheel: Spread };
}

/** A broken invariant is reported with the seed that replays it. */
async function withSeed<Result>(seed: number, run: () => Result): Promise<Awaited<Result>> {
  try {
    return await run();
  } catch (error) {
    throw error instanceof Violation ? new Violation(`seed ${seed}: ${error.message}`) : error;
  }
}

export function runCampus(plan: CampusPlan): Promise<CampusRow[]> {
  const { seed } = plan;
  return withSeed(seed, () => {
    const world = startCampus(plan.agents, plan.subnetSize, { ...plan });
    const rows = [{ seed, after: 'start', ...settle(world) }];
    killThirdOfParents(world);
    rows.push({ seed, after: 'parents die', ...settle(world) });
    if (!plan.churn) return rows;
    churn(world);
    return [...rows, { seed, after: 'churn', ...settle(world) }];
  });
}

function spreadOf(values: number[]): Spread {
  const mean = values.reduce((sum, value) => sum + value, 0) / values.length;
  const squares = values.reduce((sum, value) => sum + (value - mean) ** 2, 0);
  const deviation = Math.sqrt(squares / Math.max(1, values.length - 1));
  return { mean, deviation, least: Math.min(...values), most: Math.max(...values) };
}

export async function compareWheel(seeds: number[]): Promise<WheelComparison> {
  const trials: WheelTrial[] = [];
  for (const seed of seeds) trials.push(await withSeed(seed, () => tryWheel(seed)));
  const of = (key: keyof WheelTrial): Spread => spreadOf(trials.map((trial) => trial[key]));
  const savingOf = (key: keyof WheelTrial): Spread =>
    spreadOf(trials.map((trial) => 100 * (1 - trial[key] / trial.disc)));
  return {
    runs: seeds.length,
    groups: of('groups'),
    links: {
      disc: of('disc'),
      wheel: of('wheel'),
      coldWheel: of('coldWheel'),
      digestCalls: of('digestCalls'),
    },
    saving: { wheel: savingOf('wheel'), coldWheel: savingOf('coldWheel') },
  };
}
