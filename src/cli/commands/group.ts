import type { Command } from 'commander';
import { formatBytes } from '../../base/format.ts';
import { GROUP_PEERS_CALL, type Hierarchy } from '../../group/index.ts';
import { GROUP_SEARCH_CALL, type SearchResult } from '../../search/index.ts';
import type { Cli } from '../types.ts';

const plural = (count: number, noun: string): string => `${count} ${noun}${count === 1 ? '' : 's'}`;

/** A TTL of 1 is the own subnet, and each router adds one. */
function distanceOf(hops: number): string {
  return ['own group', 'same subnet'][hops] ?? plural(hops, 'hop');
}

function renderSearch(cli: Cli, { hits, more, incomplete }: SearchResult): string {
  const rows = hits.map(({ url, length, holders, hops }) => [
    length === undefined ? '-' : formatBytes(length),
    distanceOf(hops),
    holders.join(', '),
    url,
  ]);
  const lines = [
    rows.length > 0 ? cli.table(['SIZE', 'WHERE', 'HELD BY', 'URL'], rows) : 'No file matches.',
  ];
  if (more) lines.push('There are more: narrow the pattern, or raise --limit.');
  if (incomplete.length > 0) lines.push(`No full answer from: ${incomplete.join(', ')}`);
  return lines.join('\n');
}

function renderHierarchy(cli: Cli, { self, groups }: Hierarchy): string {
  const rows = groups.flatMap(({ parent, members, hops, answered }) =>
    members.map(({ id, name, host, port, diskBytes }, index) => {
      const isParent = parent !== undefined && index === 0;
      const branch = index === members.length - 1 ? '└─ ' : '├─ ';
      const notes = [
        isParent && distanceOf(hops),
        id === self && 'this agent',
        !answered && 'did not answer',
      ];
      return [
        isParent || parent === undefined ? name : `${branch}${name}`,
        parent === undefined ? 'newborn' : isParent ? 'parent' : 'child',
        `${host.includes(':') ? `[${host}]` : host}:${port}`,
        formatBytes(diskBytes),
        notes.filter(Boolean).join(', '),
      ];
    }),
  );
  const summary = `${plural(rows.length, 'agent')} in ${plural(groups.length, 'group')}`;
  return `${cli.table(['AGENT', 'ROLE', 'ADDRESS', 'DISK', 'NOTE'], rows)}\n${summary}`;
}

export function addGroupCommands(cli: Cli): void {
  cli
    .agentCommand('search <pattern...>', 'find cached files across the community, nearest first', [
      'mashcache search libssl arm64',
      "mashcache search 'linux-image-*.deb' --json",
    ])
    .option('--limit <count>', 'files to list at most', '100')
    .action(async (words: string[], options: { limit: string }, command: Command) => {
      // JSON has no NaN, so a limit that is no number travels as 0, and is refused as such.
      const query = { pattern: words.join(' '), limit: Number(options.limit) || 0 };
      const result = await cli.call(command, GROUP_SEARCH_CALL, query);
      cli.report(command, result, () => renderSearch(cli, result));
    });
  cli
    .agentCommand('peers', 'draw the groups of the community', ['mashcache peers'])
    .action(async (_options: unknown, command: Command) => {
      const hierarchy = await cli.call(command, GROUP_PEERS_CALL, {});
      cli.report(command, hierarchy, () => renderHierarchy(cli, hierarchy));
    });
}
