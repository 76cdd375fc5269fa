import type { Command } from 'commander';
import * as v from 'valibot';
import { UserError } from '../../base/errors.ts';
import { formatBytes, formatDuration } from '../../base/format.ts';
import { integer } from '../../config/index.ts';
import { ABOUT_CALL } from '../../control/index.ts';
import { EXPLAIN_CALL, type Explanation, LS_CALL } from '../../search/index.ts';
import type { PartInfo } from '../../store/index.ts';
import { parseTypedUrl } from '../cli.ts';
import { harmless, table } from '../terminal.ts';
import type { Cli } from '../types.ts';

const FIFTY_YEARS_SECONDS = 50 * 365 * 24 * 3600;

export function addInspectCommands(cli: Cli): void {
  cli
    .agentCommand('dashboard', "print the dashboard's address, with the token that shows URLs", [
      'xdg-open "$(mashcache dashboard)"',
    ])
    .action(async (_options: unknown, command: Command) => {
      const { url, token } = await cli.call(command, ABOUT_CALL);
      const address = `${url}/_/#token=${token}`;
      cli.report(command, { url: address, token }, () => address);
    });

  cli
    .agentCommand('explain <url>', 'say whether a URL is cached, where, until when, or why not', [
      'mashcache explain https://files.example.org/image.iso',
      'mashcache explain /files/image.iso      # as a client asks for it',
    ])
    .action(async (typed: string, _options: unknown, command: Command) => {
      const url = /^(\/|cdn:\/\/)/.test(typed) ? typed : parseTypedUrl(typed).href;
      const explanation = await cli.call(command, EXPLAIN_CALL, { url });
      cli.report(command, explanation, renderExplanation);
    });

  cli
    .agentCommand('ls [pattern]', 'list the items on this agent', [
      'mashcache ls',
      "mashcache ls '*.deb' --limit 1000",
    ])
    .option('--limit <count>', 'list at most this many', '100')
    .action(async (pattern: string | undefined, options: { limit: string }, command: Command) => {
      const { output: limit, success } = v.safeParse(v.pipe(integer, v.minValue(1)), options.limit);
      if (!success) throw new UserError('--limit must be a whole number above 0', 2);
      const items = await cli.call(command, LS_CALL, { pattern, limit });
      cli.report(command, items, () => renderItems(items, limit, pattern));
    });
}

function renderExplanation({ winners, copies, notKept }: Explanation): string {
  const askedOf = harmless(`Members are asked for it in this order: ${winners.join(', ')}.`);
  if (copies.length === 0) {
    const reason = notKept ?? 'nobody in this group has fetched it, or it has since been evicted';
    return `Not cached: ${harmless(reason)}.\n${askedOf}`;
  }
  const rows = copies.map(({ holder, length, ageSeconds, freshSeconds }) => [
    holder,
    length === undefined ? '' : formatBytes(length),
    formatDuration(ageSeconds * 1000),
    describeFreshness(freshSeconds),
  ]);
  return `Cached.\n\n${table(['HOLDER', 'SIZE', 'AGE', 'FRESH'], rows)}\n\n${askedOf}`;
}

/** JSON turns an infinite lifetime into null. */
function describeFreshness(seconds: number | null): string {
  if (seconds === null || seconds > FIFTY_YEARS_SECONDS) return 'for ever';
  if (seconds <= 0) return 'no: the next request checks it with the origin';
  const until = new Date(Date.now() + seconds * 1000).toLocaleString('sv').slice(0, 16);
  return `for ${formatDuration(seconds * 1000)}, until ${until}`;
}

function renderItems(items: PartInfo[], limit: number, pattern?: string): string {
  if (items.length === 0) return `This agent holds no items${pattern ? ' that match' : ''}.`;
  const rows = items.map(({ length, diskBytes, ageSeconds, url }) => [
    formatBytes(length ?? diskBytes),
    formatDuration(ageSeconds * 1000),
    url,
  ]);
  const more = items.length < limit ? '' : `\nThese are the first ${limit}; --limit shows more.`;
  return table(['SIZE', 'AGE', 'URL'], rows) + more;
}
