import type { Command } from 'commander';
import { formatBytes, formatDuration } from '../../base/format.ts';
import type { LocalNameStatus } from '../../gateway/index.ts';
import { describeLeftBehind, findLeftBehind, type LeftBehind } from '../../identity/index.ts';
import type { Ignored } from '../../settings/index.ts';
import { type BrokerStatus, STATUS_CALL, type Status } from '../../telemetry/index.ts';
import { dataDirOf } from '../cli.ts';
import { table } from '../terminal.ts';
import type { Cli } from '../types.ts';

export function addStatusCommand(cli: Cli): void {
  cli
    .agentCommand('status', 'show the agent, its group and what it has saved', [
      'mashcache status',
      'mashcache status --json | jq .group.members',
    ])
    .action(async (_options: unknown, command: Command) => {
      const status = await cli.call(command, STATUS_CALL);
      const leftBehind = await findLeftBehind(dataDirOf(command));
      cli.report(command, { ...status, leftBehind }, renderStatus);
    });
}

const plural = (count: number, noun: string): string => `${count} ${noun}${count === 1 ? '' : 's'}`;

function renderStatus(status: Status & { leftBehind: LeftBehind[] }): string {
  const { group, store, traffic, broker, load } = status;
  const localName = status.localName as LocalNameStatus | undefined;
  const ignored = (status.ignoredSettings ?? []) as Ignored[];
  const requests = Object.values(traffic.requests).reduce((sum, count) => sum + count, 0);
  const others = group.otherParents.length;
  const summary = [
    ['Agent', `${status.name} at ${status.url}, up ${formatDuration(status.uptimeSeconds * 1000)}`],
    ['Community', `${status.community}${others ? `, with ${plural(others, 'other group')}` : ''}`],
    ['Dashboard', `${status.url}/_/ ("mashcache dashboard" adds the token that shows URLs)`],
    ...(localName ? [['Name', describeLocalName(localName)]] : []),
    ['Role', status.role === 'child' ? `child of ${group.parent}` : status.role],
    [
      'Cache',
      `${plural(store.items, 'item')}, ${formatBytes(store.bytes)} of ${formatBytes(store.capacityBytes)}`,
    ],
    ...(store.fault ? [['Disk fault', `${store.fault}; only relaying`]] : []),
    ...ignored.map(({ key, reason }) => ['Not in force', `${key}: ${reason}`]),
    ...status.leftBehind.map((left) => ['Left behind', describeLeftBehind(left)]),
    ['Saved', `${formatBytes(status.savedBytes)} of uplink, over ${plural(requests, 'request')}`],
    [
      'Load',
      `${load.requestsPerSecond.toFixed(1)} requests/s, ${formatBytes(load.bytesPerSecond)}/s, ${formatBytes(load.memoryBytes)} of RAM`,
    ],
    ['Broker', describeBroker(broker)],
  ];
  const members = group.members.map(({ name, host, diskBytes }) => [
    name,
    name === group.parent ? 'parent' : group.parent ? 'child' : '',
    host,
    formatBytes(diskBytes),
  ]);
  const hint = members.length + others > 1 ? '' : '\n\nTo add a machine: mashcache invite';
  return `${table([], summary)}\n\n${table(['MEMBER', 'ROLE', 'ADDRESS', 'DISK'], members)}${hint}`;
}

function describeLocalName({ name, state, holder = 'another member' }: LocalNameStatus): string {
  const leadsTo = {
    answering: 'this agent',
    standby: `${holder}; this agent stands by`,
    taken: `${holder}, which is not in this community`,
  };
  return `${name} leads to ${leadsTo[state]}`;
}

function describeBroker({ kind, connected, error, fix }: BrokerStatus): string {
  const state = connected ? `connected${error ? `, but ${error}` : ''}` : (error ?? 'connecting');
  return `${kind}, ${state}${fix ? `. ${fix}` : ''}`;
}
