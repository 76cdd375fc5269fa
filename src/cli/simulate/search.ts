import type { Command } from 'commander';
import * as v from 'valibot';
import { UserError } from '../../base/errors.ts';
import { integer } from '../../config/index.ts';
import type { Findings } from '../../sim/search/experiment.ts';
import { withExamples } from '../cli.ts';
import type { Cli } from '../types.ts';

const between = (least: number, most: number) =>
  v.pipe(
    integer,
    v.check((value) => value >= least && value <= most, `must be from ${least} to ${most}`),
  );
const flags = v.object({
  documents: between(100, 200_000),
  nodes: between(2, 1000),
  queries: between(1, 100_000),
  seed: integer,
});

export function addSimulateSearch(simulate: Command, cli: Cli): void {
  const command = simulate
    .command('search')
    .description("measure the library's algorithms, each with and without")
    .argument(
      '[experiments...]',
      'partitions, sampling, views, replication, similarity, names (default: all)',
    )
    .option('--documents <count>', 'in the larger library; the smaller has a tenth', '20000')
    .option('--nodes <count>', 'agents, where counts are sampled', '1000')
    .option('--queries <count>', 'in a run with views; sampling takes one in forty', '2000')
    .option('--seed <number>', 'the same seed replays the same run', '1')
    .option('--json', 'print JSON');
  withExamples(command, [
    'mashcache simulate search',
    'mashcache simulate search views --documents 5000',
  ]);
  command.action(async (names: string[], typed: unknown) => {
    const parsed = v.safeParse(flags, typed);
    if (!parsed.success) {
      throw new UserError(`--${v.getDotPath(parsed.issues[0])} ${parsed.issues[0].message}`, 2);
    }
    const { EXPERIMENTS } = await import('../../sim/search/experiments.ts');
    const known = Object.keys(EXPERIMENTS);
    const unknown = names.find((name) => !known.includes(name));
    if (unknown !== undefined) {
      throw new UserError(
        `there is no experiment "${unknown}"; choose from ${known.join(', ')}`,
        2,
      );
    }
    const findings: Record<string, Findings> = {};
    for (const [name, run] of Object.entries(EXPERIMENTS)) {
      if (names.length === 0 || names.includes(name)) findings[name] = await run(parsed.output);
    }
    cli.report(command, findings, () => Object.values(findings).map(render).join('\n\n'));
  });

  function render({ about, rows }: Findings): string {
    const cells = rows.map((row) => Object.values(row).map(String));
    return `${about}\n${cli.table(Object.keys(rows[0] ?? {}).map(headingOf), cells)}`;
  }
}

/** `savedPercent` becomes `SAVED %`. */
function headingOf(field: string): string {
  const words = field.replace('KiB', 'Kib').replace(/[A-Z]/g, ' $&').toUpperCase();
  return words.replace('PERCENT', '%').replace('KIB', 'KiB');
}
