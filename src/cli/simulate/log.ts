import type { Command } from 'commander';
import * as v from 'valibot';
import { UserError } from '../../base/errors.ts';
import { formatBytes, formatDuration } from '../../base/format.ts';
import { integer, number } from '../../config/index.ts';
import { withExamples } from '../cli.ts';
import type { Cli } from '../types.ts';

const share = v.pipe(number, v.maxValue(0.9, 'must be from 0 to 0.9'));
const upTo = (most: number) =>
  v.pipe(
    integer,
    v.check((value) => value >= 1 && value <= most, `must be from 1 to ${most}`),
  );
const flags = v.object({
  nodes: upTo(1000),
  commands: upTo(10_000),
  down: share,
  loss: share,
  apart: share,
  seed: integer,
});

export function addSimulateLog(simulate: Command, cli: Cli): void {
  const command = simulate
    .command('log')
    .description('spread purges, pins and collections among agents that come and go')
    .option('--nodes <count>', 'agents, in groups of twelve', '200')
    .option('--commands <count>', 'tries by three admins to write, one every 2 s', '300')
    .option('--down <share>', 'the share of agents that is off, on average', '0.2')
    .option('--loss <share>', 'the share of messages that is lost', '0.05')
    .option('--apart <share>', 'the share of the time that the network is split in two', '0')
    .option('--seed <number>', 'the same seed replays the same run', '1')
    .option('--json', 'print JSON');
  withExamples(command, ['mashcache simulate log --nodes 200 --down 0.3']).action(async (typed) => {
    const parsed = v.safeParse(flags, typed);
    if (!parsed.success) {
      throw new UserError(`--${v.getDotPath(parsed.issues[0])} ${parsed.issues[0].message}`, 2);
    }
    const { ChurnRun } = await import('../../sim/log/churn.ts');
    const outcome = await new ChurnRun({ ...parsed.output, agents: parsed.output.nodes }).run();
    const { converged, settleSeconds, spreadMs } = outcome;
    cli.report(command, outcome, () =>
      cli.table(
        [],
        [
          ['Same log everywhere', converged ? `${settleSeconds} s after the churn ended` : 'no'],
          ['Purges missed', `${outcome.missedPurges}`],
          ['Purged copies served', `${outcome.purgedServed}`],
          ['Pins and collections lost', `${outcome.lost}`],
          ['Removed ones that came back', `${outcome.resurrected}`],
          ['Time to spread, median', formatDuration(spreadMs.median)],
          ['Time to spread, 99th percentile', formatDuration(spreadMs.p99)],
          ['Restarts', `${outcome.restarts}`],
          ['Checkpoints', `${outcome.checkpoints}`],
          ['Returns that needed the snapshot', `${outcome.snapshots}`],
          ['Entries at the end', `${outcome.entries}`],
          ['Traffic of an agent', `${formatBytes(outcome.bytesPerAgentPerSecond)}/s`],
        ],
      ),
    );
    if (!converged) throw new UserError('the logs did not converge');
    if (outcome.purgedServed + outcome.lost + outcome.resurrected > 0) {
      throw new UserError('the run broke a rule of the log');
    }
  });
}
