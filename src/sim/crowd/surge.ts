import type { Settings } from '../../replication/host.ts';
import { sumOf } from '../../replication/load.ts';
import { liveStrategy, type SimAgent } from './agent.ts';
import { noReplication, pathCaching } from './baselines.ts';
import { mean, measurePeriod, type Period } from './measure.ts';
import { type Stream, World } from './world.ts';

const GIB = 1024 ** 3;

/** The capacities are those of the device profiles. `clients` is a machine's weight in the demand. */
const ZERO = { requestsPerSecond: 300, bytesPerSecond: 4e6, diskBytes: 8 * GIB, clients: 1 };
const PI_4 = { requestsPerSecond: 1500, bytesPerSecond: 100e6, diskBytes: 32 * GIB, clients: 4 };
const PI_5 = { requestsPerSecond: 4000, bytesPerSecond: 110e6, diskBytes: 64 * GIB, clients: 4 };
const NAS = { requestsPerSecond: 8000, bytesPerSecond: 110e6, diskBytes: 256 * GIB, clients: 4 };
const FLEET = [PI_4, PI_5, ZERO, PI_4, NAS, PI_4, PI_5, ZERO, PI_4, PI_5];

const PERIOD_MS = 2000;
const PERIODS = { before: 5, surge: 30, after: 15 };
/** The surge counts as steady from this period on. */
const STEADY_FROM = 10;
/** Other items, asked for once a second for each agent, by a Zipf law. */
const BACKGROUND = { items: 500, alpha: 0.8, ratePerAgent: 1 };

export const BASELINES = { none: noReplication, 'path-caching': pathCaching };
export type Contender = Settings['policy'] | keyof typeof BASELINES;

export interface Surge {
  agents: number;
  /** Requests a second for the item before and after the surge, and the factor during it. */
  rate: number;
  factor: number;
  itemBytes: number;
  broker: boolean;
  settings: Settings;
}

export interface Outcome {
  /** Periods from the surge's start to the first with no holder over a limit; null if none came. */
  recoveryPeriods: number | null;
  /** The rest of these are means over the steady part of the surge. */
  overLimit: number;
  gini: number;
  relativeGini: number;
  /** Copies made or released in a period, as a share of the copies. */
  churn: number;
  copies: number;
  /** Periods from the surge's end until the copies are as few as before it; null if more stayed. */
  contractionPeriods: number | null;
  /** More than one if the first winner is too weak even for the usual demand. */
  copiesBefore: number;
  copiesLeft: number;
  /** For all items, over the whole run. */
  transfers: number;
  callsPerRead: number;
}

export async function runSurge(contender: Contender, surge: Surge, seed: number): Promise<Outcome> {
  const fleet = Array.from({ length: surge.agents }, (_, i) => FLEET[i % FLEET.length] ?? PI_4);
  const isBaseline = contender === 'none' || contender === 'path-caching';
  const world = new World({
    machines: fleet.map(({ requestsPerSecond, bytesPerSecond, diskBytes }) => ({
      capacity: { requestsPerSecond, bytesPerSecond },
      diskBytes,
    })),
    settings: isBaseline ? surge.settings : { ...surge.settings, policy: contender },
    strategyOf: isBaseline ? BASELINES[contender] : liveStrategy,
    periodMs: PERIOD_MS,
    itemBytes: surge.itemBytes,
    broker: surge.broker,
    seed,
  });
  const clients = world.agents.flatMap((agent, i) => Array(fleet[i]?.clients).fill(agent));
  const reader = (): SimAgent => clients[Math.floor(world.random() * clients.length)];
  const item = world.publish();
  const background = backgroundStreams(world, reader);
  const phase = async (length: number, rate: number): Promise<Period[]> => {
    const periods: Period[] = [];
    const streams = [{ item, rate, reader }, ...background];
    while (periods.length < length) periods.push(await measurePeriod(world, item, streams));
    return periods;
  };
  await phase(PERIODS.before, surge.rate);
  const copiesBefore = world.holders(item).length;
  const during = await phase(PERIODS.surge, surge.rate * surge.factor);
  const after = await phase(PERIODS.after, surge.rate);
  if (world.failures.length > 0) throw world.failures[0]?.error;

  const steady = during.slice(STEADY_FROM);
  return {
    recoveryPeriods: periodsUntil(during, ({ overLimit }) => overLimit === 0),
    overLimit: mean(steady, ({ overLimit, copies }) => overLimit / copies),
    gini: mean(steady, (period) => period.gini),
    relativeGini: mean(steady, (period) => period.relativeGini),
    churn: mean(steady, ({ changes, copies }) => changes / copies),
    copies: mean(steady, ({ copies }) => copies),
    contractionPeriods: periodsUntil(after, ({ copies }) => copies <= copiesBefore),
    copiesBefore,
    copiesLeft: world.holders(item).length,
    transfers: world.moves.filter(({ to }) => to).length,
    callsPerRead: world.reads.calls / Math.max(1, world.reads.remote),
  };
}

/** The mean of several runs, but the worst of their times. */
export function combine(runs: Outcome[]): Outcome {
  const worst = (times: (number | null)[]): number | null =>
    times.includes(null) ? null : Math.max(...times.map(Number));
  return {
    recoveryPeriods: worst(runs.map((run) => run.recoveryPeriods)),
    overLimit: mean(runs, (run) => run.overLimit),
    gini: mean(runs, (run) => run.gini),
    relativeGini: mean(runs, (run) => run.relativeGini),
    churn: mean(runs, (run) => run.churn),
    copies: mean(runs, (run) => run.copies),
    contractionPeriods: worst(runs.map((run) => run.contractionPeriods)),
    copiesBefore: mean(runs, (run) => run.copiesBefore),
    copiesLeft: mean(runs, (run) => run.copiesLeft),
    transfers: mean(runs, (run) => run.transfers),
    callsPerRead: mean(runs, (run) => run.callsPerRead),
  };
}

function backgroundStreams(world: World, reader: () => SimAgent): Stream[] {
  const weights = Array.from({ length: BACKGROUND.items }, (_, i) => (i + 1) ** -BACKGROUND.alpha);
  const scale = (BACKGROUND.ratePerAgent * world.agents.length) / sumOf(weights, (each) => each);
  return weights.map((weight) => ({ item: world.publish(), rate: scale * weight, reader }));
}

/** Counts the period that passes the test too. */
function periodsUntil(periods: Period[], test: (period: Period) => boolean): number | null {
  const found = periods.findIndex(test);
  return found < 0 ? null : found + 1;
}
