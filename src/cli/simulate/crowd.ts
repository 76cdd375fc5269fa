import type { Command } from 'commander';
import * as v from 'valibot';
import { UserError } from '../../base/errors.ts';
import { formatBytes } from '../../base/format.ts';
import { choice, integer, loadConfig, number, size } from '../../config/index.ts';
import type { Contender, Outcome, Surge } from '../../sim/crowd/surge.ts';
import { withExamples } from '../cli.ts';
import type { Cli } from '../types.ts';

const CONTENDERS = [
  'apre',
  'lar',
  'slots',
  'proportional',
  'beehive',
  'none',
  'path-caching',
] as const satisfies Contender[];

/** Each simulated request is run, so the busiest surge allowed takes minutes. */
const MOST_REQUESTS_PER_SECOND = 50_000;

const between = (least: number, most: number) =>
  v.check((value: number) => value >= least && value <= most, `must be from ${least} to ${most}`);

const flags = v.object({
  nodes: v.pipe(integer, between(2, 500)),
  rate: v.pipe(number, between(0.1, MOST_REQUESTS_PER_SECOND)),
  surge: v.pipe(number, between(1, 10_000)),
  size: v.pipe(
    size,
    v.check((bytes) => bytes >= 1 && bytes <= 2 ** 23, 'must be from 1B to 8MiB'),
  ),
  runs: v.pipe(integer, between(1, 100)),
  seed: integer,
  broker: v.boolean(),
  policy: v.optional(choice(CONTENDERS)),
  set: v.optional(v.array(v.string())),
});

interface Comparison {
  surge: Surge;
  runs: number;
  seed: number;
  policies: Record<string, Outcome>;
}

export function addSimulateCrowd(simulate: Command, cli: Cli): void {
  const command = simulate
    .command('crowd')
    .description('compare the replication policies under a flash crowd')
    .option('--nodes <count>', 'unequal agents, in one group', '100')
    .option('--rate <requests>', 'requests a second for the item outside the surge', '7')
    .option('--surge <factor>', 'how many times more during it', '70')
    .option('--size <size>', 'the size of each item', '512KiB')
    .option('--policy <name>', `only one of ${CONTENDERS.join(', ')}`)
    .option('--no-broker', 'carry no load reports')
    .option(
      '--set <key=value>',
      'a replication key, repeatable',
      (value, earlier: string[] = []) => [...earlier, value],
    )
    .option('--runs <count>', 'runs to combine, with successive seeds', '3')
    .option('--seed <number>', 'the first seed', '1')
    .option('--json', 'print JSON')
    .action(async (options: unknown) => {
      cli.report(command, await compare(options), (result) => render(result, cli));
    });
  withExamples(command, [
    'mashcache simulate crowd',
    'mashcache simulate crowd --nodes 12 --rate 1 --no-broker',
    'mashcache simulate crowd --policy apre --set replication.max_ratio=0.4 --json',
  ]);
}

async function compare(options: unknown): Promise<Comparison> {
  const parsed = v.safeParse(flags, options);
  if (!parsed.success) {
    const [issue] = parsed.issues;
    throw new UserError(`--${v.getDotPath(issue)} ${issue.message}`, 2);
  }
  const { nodes, rate, surge: factor, size: itemBytes, broker, runs, seed } = parsed.output;
  if (rate * factor > MOST_REQUESTS_PER_SECOND) {
    throw new UserError(`--rate times --surge must be at most ${MOST_REQUESTS_PER_SECOND}`, 2);
  }
  const { set, policy } = parsed.output;
  const settings = loadConfig({ set }, {}).config.replication;
  const surge = { agents: nodes, rate, factor, itemBytes, broker, settings };
  const { combine, runSurge } = await import('../../sim/crowd/surge.ts');
  const policies: Comparison['policies'] = {};
  for (const contender of policy ? [policy] : CONTENDERS) {
    const outcomes: Outcome[] = [];
    for (let run = 0; run < runs; run++)
      outcomes.push(await runSurge(contender, surge, seed + run));
    policies[contender] = combine(outcomes);
  }
  return { surge, runs, seed, policies };
}

function render({ surge, runs, policies }: Comparison, cli: Cli): string {
  const percent = (share: number): string => `${(100 * share).toFixed(1)}%`;
  const rows = Object.entries(policies).map(([name, outcome]) => [
    name,
    `${outcome.recoveryPeriods ?? 'never'}`,
    percent(outcome.overLimit),
    outcome.gini.toFixed(2),
    outcome.relativeGini.toFixed(2),
    percent(outcome.churn),
    outcome.copies.toFixed(0),
    `${outcome.contractionPeriods ?? 'never'}`,
    outcome.transfers.toFixed(0),
    outcome.callsPerRead.toFixed(2),
  ]);
  const header = 'policy,recovers,over,gini,relative,churn,copies,contracts,transfers,calls';
  return [
    `Simulated: ${surge.agents} unequal agents${surge.broker ? '' : ' with no broker'}. Demand for ` +
      `one ${formatBytes(surge.itemBytes)} item rises ${surge.factor}-fold from ${surge.rate} ` +
      `requests/s, and falls back. Runs: ${runs}.`,
    '',
    cli.table(header.split(','), rows),
    '',
    'recovers   report periods until no holder is over a limit (worst run)',
    'over       holders over a limit, once the surge is steady',
    "gini       inequality of the holders' requests; relative: of their nearness to a limit",
    'churn      copies made or released in a steady period',
    'contracts  report periods after the surge until the copies are as few as before (worst run)',
    'transfers  copies made of all items; calls: peer calls for each read from a peer',
  ].join('\n');
}
