import { writeFile } from 'node:fs/promises';
import { type Command, Option } from 'commander';
import * as v from 'valibot';
import { messageOf, UserError } from '../../base/errors.ts';
import { choice, integer, loadConfig, number, parseSize, text } from '../../config/index.ts';
import type { PoolSize, Report } from '../../sim/cache/report.ts';
import { SIMULATE_CACHE_MAX_PARTS, SIMULATE_CACHE_MAX_REQUESTS } from '../../sim/limits.ts';
import { withExamples } from '../cli.ts';
import { SIMULATE_CACHE_MAX_NODES } from '../limits.ts';
import type { Cli } from '../types.ts';

const countUpTo = (most: number) =>
  v.pipe(integer, v.minValue(1, 'must be at least 1'), v.maxValue(most, `must be at most ${most}`));

const PROBABILITY = 'must be from 0.001 to 1';

const flags = v.object({
  trace: v.optional(text),
  pool: text,
  zipf: v.optional(v.pipe(number, v.maxValue(10, 'must be at most 10'))),
  items: countUpTo(SIMULATE_CACHE_MAX_PARTS),
  capacity: countUpTo(SIMULATE_CACHE_MAX_PARTS),
  requests: countUpTo(SIMULATE_CACHE_MAX_REQUESTS),
  nodes: v.optional(countUpTo(SIMULATE_CACHE_MAX_NODES)),
  up: v.pipe(number, v.minValue(0.001, PROBABILITY), v.maxValue(1, PROBABILITY)),
  winners: v.optional(countUpTo(SIMULATE_CACHE_MAX_NODES)),
  objective: v.optional(choice(['bytes', 'requests'])),
  seed: integer,
  svg: v.optional(text),
});

export function addSimulateCache(simulate: Command, cli: Cli): void {
  const optionOf = (usage: string, about: string, fallback: string, rival: string): Option =>
    new Option(usage, about).default(fallback, fallback).conflicts(rival);
  const command = simulate
    .command('cache')
    .description('replay requests through the placement code, and compare it with LRU')
    .option('--trace <file>', 'a squid or nginx access log, or a CSV trace; gzipped or not')
    .addOption(
      optionOf(
        '--pool <size>',
        "all disks: a size, or a share of the trace's bytes",
        '0.1',
        'zipf',
      ),
    )
    .addOption(new Option('--zipf <exponent>', 'make up steady requests').conflicts('trace'))
    .addOption(optionOf('--items <count>', 'equal items, with --zipf', '10000', 'trace'))
    .addOption(optionOf('--capacity <count>', 'items a node holds, with --zipf', '10', 'trace'))
    .addOption(optionOf('--requests <count>', 'requests, with --zipf', '1000000', 'trace'))
    .option('--nodes <count>', 'equal agents (default: 8, or 100 with --zipf)')
    .option('--up <probability>', 'the chance that a node is up', '1')
    .option('--winners <count>', 'the K of Top-K (default: as the agent)')
    .option('--objective <name>', 'what to save: bytes or requests (default: as the agent)')
    .option('--seed <number>', 'for requests, ranks and outages', '1')
    .option('--svg <file>', 'also draw a chart')
    .option('--json', 'print JSON')
    .action(async (options: unknown) => {
      const parsed = v.safeParse(flags, options);
      if (!parsed.success) {
        throw new UserError(`--${v.getDotPath(parsed.issues[0])} ${parsed.issues[0].message}`, 2);
      }
      const report = await simulateCache(parsed.output);
      const { renderSvg, renderText } = await import('../../sim/cache/render.ts');
      cli.report(command, report, () => renderText(report, cli.table));
      const { svg } = parsed.output;
      if (svg === undefined) return;
      await writeFile(svg, renderSvg(report)).catch((error: unknown) => {
        throw new UserError(`cannot write the chart: ${messageOf(error)}`);
      });
    });
  withExamples(command, [
    'mashcache simulate cache --trace /var/log/squid/access.log --nodes 5 --pool 160GB',
    'mashcache simulate cache --trace requests.csv.gz --pool 0.1 --up 0.5 --svg chart.svg',
    'mashcache simulate cache --zipf 0.8 --items 10000 --nodes 100 --capacity 10 --up 0.9',
  ]);
}

async function simulateCache(given: v.InferOutput<typeof flags>): Promise<Report> {
  const { reportOnTrace, reportOnZipf } = await import('../../sim/cache/report.ts');
  const defaults = loadConfig({}, {}).config.cache;
  const { trace, zipf, up, seed, winners = defaults.winners } = given;
  const { objective = defaults.objective, nodes = trace === undefined ? 100 : 8 } = given;
  const settings = { nodes, up, seed, winners, objective, rateEntries: defaults.rate_entries };
  if (trace !== undefined) return reportOnTrace(trace, parsePool(given.pool), settings);
  if (zipf !== undefined) return reportOnZipf({ ...given, exponent: zipf }, settings);
  throw new UserError('give a workload: --trace FILE or --zipf EXPONENT', 2);
}

function parsePool(typed: string): PoolSize {
  const [, amount, percent] = /^\s*(\d*\.?\d+)\s*(%?)\s*$/.exec(typed) ?? [];
  const share = Number(amount) / (percent ? 100 : 1);
  if (share > 0 && (percent || share <= 1)) return { share };
  // A bare 10 could be 10 bytes, 10% or ten times the trace.
  const bytes = share < 1000 ? Number.NaN : parseSize(typed);
  if (bytes > 0 && bytes <= Number.MAX_SAFE_INTEGER) return { bytes };
  throw new UserError('--pool must be a share such as 0.1 or 10%, or a size such as 64GB', 2);
}
