import { type Command, InvalidArgumentError, Option } from 'commander';
import { UserError } from '../../base/errors.ts';
import { GROUP_MAX_CHILDREN } from '../../config/index.ts';
import { GROUP_MAX_PARENTS } from '../../group/index.ts';
import type {
  CampusPlan,
  CampusRow,
  Spread,
  WheelComparison,
} from '../../sim/groups/experiments.ts';
import { withExamples } from '../cli.ts';
import type { Cli } from '../types.ts';

/** A run of this size takes minutes. */
const MOST_AGENTS = 2000;
const WHEEL_RUNS = 20;

interface Flags extends Omit<CampusPlan, 'duplicates' | 'jitterMs'> {
  runs?: number;
  wheel?: boolean;
}

function wholeNumber(least: number, most: number): (typed: string) => number {
  return (typed) => {
    if (/^\d+$/.test(typed) && Number(typed) >= least && Number(typed) <= most)
      return Number(typed);
    throw new InvalidArgumentError(`It must be a whole number from ${least} to ${most}.`);
  };
}

function share(typed: string): number {
  const value = typed.endsWith('%') ? Number(typed.slice(0, -1)) / 100 : Number(typed);
  if (typed !== '' && value >= 0 && value < 1) return value;
  throw new InvalidArgumentError('It must be a share below 100%, such as 10% or 0.1.');
}

function renderCampus(cli: Cli, rows: CampusRow[]): string {
  const header = ['SEED', 'AFTER', 'SETTLED', 'AGENTS', 'GROUPS', 'SIZES', 'OFF SUBNET', 'MOVES'];
  const cells = rows.map((row) =>
    [
      row.seed,
      row.after,
      row.settledMs === undefined ? 'never' : `${(row.settledMs / 1000).toFixed(1)} s`,
      row.agents,
      row.groups,
      `${row.smallest}-${row.largest}`,
      row.strays,
      row.moves,
      ...[row.childBytesPerSecond, row.parentBytesPerSecond].map(
        ({ mean, highest }) => `${mean} (${highest})`,
      ),
    ].map(String),
  );
  const table = cli.table([...header, 'CHILD B/S', 'PARENT B/S'], cells);
  return `${table}\nTraffic is bytes sent and received, as the mean (and the highest) of the agents.`;
}

function renderWheel(cli: Cli, { runs, groups, links, saving }: WheelComparison): string {
  const show = ({ mean, deviation, least, most }: Spread): string =>
    `${mean.toFixed(1)} ± ${deviation.toFixed(1)} (${least.toFixed(0)} to ${most.toFixed(0)})`;
  const table = cli.table(
    ['SEARCH', 'LINKS CROSSED', '% FEWER THAN THE DISC'],
    [
      ['expanding disc', show(links.disc), ''],
      ['wheel', show(links.wheel), show(saving.wheel)],
      ['wheel, before any digest', show(links.coldWheel), show(saving.coldWheel)],
      ['fetching the digests, once', show(links.digestCalls), ''],
    ],
  );
  return `${table}\nMean ± standard deviation (range) of ${runs} seeds. Groups: ${show(groups)}.`;
}

async function simulateGroups(flags: Flags, command: Command, cli: Cli): Promise<void> {
  const { compareWheel, runCampus } = await import('../../sim/groups/experiments.ts');
  const length = flags.runs ?? (flags.wheel ? WHEEL_RUNS : 1);
  const seeds = Array.from({ length }, (_, run) => flags.seed + run);
  if (flags.wheel) {
    return cli.report(command, await compareWheel(seeds), (result) => renderWheel(cli, result));
  }
  if (flags.agents > GROUP_MAX_PARENTS * (flags.maxChildren + 1)) {
    throw new UserError(
      `that needs more than ${GROUP_MAX_PARENTS} groups; raise --max-children`,
      2,
    );
  }
  const rows: CampusRow[] = [];
  for (const seed of seeds) {
    rows.push(...(await runCampus({ ...flags, seed, duplicates: 0.01, jitterMs: 10 })));
  }
  cli.report(command, rows, () => renderCampus(cli, rows));
  const failed = rows.find(({ problem }) => problem);
  if (failed) throw new UserError(`seed ${failed.seed} did not settle: ${failed.problem}`);
}

export function addSimulateGroups(simulate: Command, cli: Cli): void {
  const multicast = new Option('--multicast <reach>', 'how far multicast gets');
  const command = simulate
    .command('groups')
    .description('start a campus of agents together, then kill a third of the parents')
    .option('--agents <count>', 'agents in all', wholeNumber(2, MOST_AGENTS), 100)
    .option('--subnet-size <count>', 'agents on each subnet', wholeNumber(1, MOST_AGENTS), 25)
    .option('--max-children <count>', 'as in the config', wholeNumber(1, GROUP_MAX_CHILDREN), 11)
    .option('--loss <share>', 'datagrams lost, such as 10%', share, 0.1)
    .addOption(multicast.choices(['routed', 'local', 'blocked']).default('routed'))
    .option('--churn', 'then add a minute of crashes, stalls, new addresses and partitions')
    .option('--wheel', "instead, compare the expanding wheel and disc on the MASH paper's case")
    .option(
      '--runs <count>',
      `successive seeds (default: 1; ${WHEEL_RUNS} with --wheel)`,
      wholeNumber(1, 10_000),
    )
    .option('--seed <number>', 'the first seed', wholeNumber(0, 2 ** 31), 1)
    .option('--json', 'print JSON')
    .action((flags: Flags) => simulateGroups(flags, command, cli));
  withExamples(command, [
    'mashcache simulate groups --agents 1000',
    'mashcache simulate groups --multicast blocked --churn --runs 5',
    'mashcache simulate groups --wheel',
  ]);
}
