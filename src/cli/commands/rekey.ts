import { createInterface } from 'node:readline/promises';
import type { Command } from 'commander';
import { UserError } from '../../base/errors.ts';
import {
  type NamedMember,
  REKEY_APPLY_CALL,
  REKEY_PLAN_CALL,
  type RekeyPlan,
  type RekeyResult,
} from '../../rekey/index.ts';
import { dataDirOf, gather } from '../cli.ts';
import { harmless, table } from '../terminal.ts';
import type { Cli } from '../types.ts';
import { untilBack } from './keys.ts';

export function addRekeyCommand(cli: Cli): void {
  cli
    .agentCommand('rekey', 'move the running members to a new key; caches are kept', [
      'mashcache rekey --without old-laptop',
      'mashcache rekey --yes      # voids every invite given so far',
    ])
    .option('--without <member>', 'leave this member behind, by name or id; repeatable', gather)
    .option('--yes', 'do not ask')
    .action(async (options: { without?: string[]; yes?: boolean }, command: Command) => {
      const plan = await cli.call(command, REKEY_PLAN_CALL, {
        without: options.without ?? [],
      });
      if (!options.yes) await confirm(plan);
      const result = await cli.call(command, REKEY_APPLY_CALL, { moving: plan.moving });
      await untilBack(dataDirOf(command), { community: result.community, isAdmin: true });
      cli.report(command, { ...result, excluded: plan.excluded }, renderResult);
      if (result.missed.length > 0) process.exitCode = 1;
    });
}

async function confirm({ moving, excluded }: RekeyPlan): Promise<void> {
  const row =
    (fate: string) =>
    ({ name, id, host }: NamedMember) => [name, id, host, fate];
  const rows = [...moving.map(row('gets the new key')), ...excluded.map(row('is left behind'))];
  const list =
    rows.length > 0 ? table(['MEMBER', 'ID', 'ADDRESS', ''], rows) : 'No other member is running.';
  process.stderr.write(`${list}

Check that you know each one: whoever has the old key can appear here under a new name.
Members that are not listed stay on the old key until you invite them again.
`);
  if (!process.stdin.isTTY) throw new UserError('nothing was changed; add --yes to go ahead', 2);
  const lines = createInterface({ input: process.stdin, output: process.stderr });
  const answer = await lines.question('Go ahead? [y/N] ').catch(() => '');
  lines.close();
  if (!/^y(es)?$/i.test(answer.trim())) throw new UserError('nothing was changed');
}

function renderResult(result: RekeyResult & Pick<RekeyPlan, 'excluded'>): string {
  const names = (members: NamedMember[]): string[] => members.map(({ name }) => name);
  return [
    `Moved to community ${result.community}: ${['this agent', ...names(result.moved)].join(', ')}.`,
    ...result.excluded.map(({ name }) => `Left behind: ${name}.`),
    ...result.missed.map(({ name, cause }) => `Not confirmed: ${name} (${cause}).`),
    'Members that were off or unreachable still have the old key, and still trust anyone who has it.',
    'Give each a new invite: "mashcache invite" here, "mashcache join" there.',
  ]
    .map(harmless)
    .join('\n');
}
