import type { Command } from 'commander';
import { formatBytes } from '../../base/format.ts';
import { GROUP_PEERS_CALL, type Hierarchy } from '../../group/index.ts';
import type { Cli } from '../types.ts';

const plural = (count: number, noun: string): string => `${count} ${noun}${count === 1 ? '' : 's'}`;

/** A TTL of 1 is the own subnet, and each router adds one. */
export function distanceOf(hops: number): string {
  return ['own group', 'same subnet'][hops] ?? plural(hops, 'hop');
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
    .agentCommand('peers', 'draw the groups of the community', ['mashcache peers'])
    .action(async (_options: unknown, command: Command) => {
      const hierarchy = await cli.call(command, GROUP_PEERS_CALL, {});
      cli.report(command, hierarchy, () => renderHierarchy(cli, hierarchy));
    });
}
