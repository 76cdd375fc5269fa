import type { Command } from 'commander';
import * as v from 'valibot';
import { UserError } from '../../base/errors.ts';
import { formatBytes, formatDuration } from '../../base/format.ts';
import { duration, integer, number } from '../../config/index.ts';
import { SIMULATE_SITES_MAX_ITEMS } from '../../sim/limits.ts';
import type { Results } from '../../sim/sites/experiments.ts';
import { gather, withExamples } from '../cli.ts';
import { progressBar } from '../terminal.ts';
import type { Cli } from '../types.ts';

const EXPERIMENTS = ['look-ups', 'copies', 'shortcuts', 'gateways', 'collections'] as const;

const within = (kind: typeof integer | typeof number, least: number, most: number) =>
  v.pipe(
    kind,
    v.check((value) => value >= least && value <= most, `must be from ${least} to ${most}`),
  );
const flags = v.object({
  nodes: within(integer, 3, 5000),
  degree: within(number, 2, 24),
  nearby: within(number, 0, 1),
  items: within(integer, 1, 8000),
  down: within(number, 0, 0.5),
  uptime: v.pipe(duration, v.minValue(60_000, 'must be at least a minute')),
  seed: integer,
  only: v.optional(
    v.array(v.picklist(EXPERIMENTS, `must be one of ${EXPERIMENTS.join(', ')}`)),
    EXPERIMENTS,
  ),
});

export function addSimulateSites(simulate: Command, cli: Cli): void {
  const command = simulate
    .command('sites')
    .description('find, relay and spread among sites that know only their friends')
    .option('--nodes <count>', 'sites', '1000')
    .option('--degree <count>', "a site's links, on average", '6')
    .option('--nearby <share>', 'the share of links that go to a site close by', '0')
    .option('--items <count>', 'the items at each site', '200')
    .option('--down <share>', 'the share of sites that is off, on average', '0.1')
    .option('--uptime <time>', 'how long a site stays on, on average', '6h')
    .option('--only <experiment>', `repeatable: ${EXPERIMENTS.join(', ')}`, gather)
    .option('--seed <number>', 'the same seed replays the same run', '1')
    .option('--json', 'print JSON');
  const examples = [
    'mashcache simulate sites --nodes 100',
    'mashcache simulate sites --only look-ups --uptime 1h',
  ];
  withExamples(command, examples).action(async (typed) => {
    const parsed = v.safeParse(flags, typed);
    if (!parsed.success) {
      const [issue] = parsed.issues;
      throw new UserError(`--${issue.path?.[0].key} ${issue.message}`, 2);
    }
    const { nodes, uptime, only, ...rest } = parsed.output;
    if (nodes * rest.items > SIMULATE_SITES_MAX_ITEMS) {
      throw new UserError(`--nodes times --items must be at most ${SIMULATE_SITES_MAX_ITEMS}`, 2);
    }
    const { simulateSites } = await import('../../sim/sites/experiments.ts');
    const bar = progressBar();
    let done = 0;
    const results = await simulateSites(
      { sites: nodes, uptimeMs: uptime, ...rest },
      only,
      (label) => bar.draw({ done: done++, total: only.length, unit: 'items', label }),
    ).finally(bar.clear);
    cli.report(command, results, () => render(results, cli));
  });
}

const percent = (share: number): string => `${(100 * share).toFixed(1)}%`;
const tenths = (value: number): string => value.toFixed(1);

function render({ lookUps, copies, shortcuts, gateways, collections }: Results, cli: Cli): string {
  const table = <Row extends { name: string }>(
    title: string,
    rows: Row[] | undefined,
    columns: Record<string, (row: Row) => string | number>,
  ): string | undefined =>
    rows &&
    cli.table(
      [title, ...Object.keys(columns)],
      rows.map((row) => [row.name, ...Object.values(columns).map((cell) => `${cell(row)}`)]),
    );
  const upkeep = lookUps?.upkeepBytesPerSiteAndDay;
  return [
    table('Look-ups', lookUps?.variants, {
      Found: (row) => percent(row.found),
      'Sites visited': (row) => tenths(row.meanVisited),
      'At most': (row) => row.mostVisited,
      Traffic: (row) => formatBytes(row.meanBytes),
      'Median time': (row) => formatDuration(row.medianMs),
      Hops: (row) => tenths(row.meanHops),
    }),
    upkeep &&
      `Upkeep, sent by a site in a day: ${formatBytes(upkeep.summaries)} for summaries, and ${formatBytes(upkeep.lms)} for LMS where it is on.\nThe sites put their own number at ${lookUps.sitesEstimated}.`,
    table('A hot item', copies, {
      Fetched: (row) => `${row.fetched} of ${row.asked}`,
      'Sent by the busiest': (row) => row.busiest,
      'Links crossed': (row) => row.linkCrossings,
      Copies: (row) => row.copies,
    }),
    table('Much-used sites', shortcuts, {
      Hops: (row) => tenths(row.meanHops),
      Shortcuts: (row) => row.shortcuts,
    }),
    table(`Busy gateways, among ${gateways?.[0]?.sites} sites`, gateways, {
      Fetched: (row) => row.fetched,
      'Bytes beyond capacity': (row) => percent(row.overload),
      Hops: (row) => tenths(row.meanHops),
      Deputies: (row) => tenths(row.meanDeputies),
    }),
    table('A shared collection', collections, {
      Edges: (row) => row.edges,
      'Their cost': (row) => Math.round(row.edgeCost),
      'Cost of a pull': (row) => Math.round(row.meanPullCost),
      Reached: (row) => percent(row.reached),
      'Median time': (row) => formatDuration(row.medianMs),
      'Planning, a site': (row) => formatBytes(row.planningBytesPerSite),
    }),
  ]
    .filter(Boolean)
    .join('\n\n');
}
