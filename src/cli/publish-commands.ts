import { randomUUID } from 'node:crypto';
import { basename, resolve } from 'node:path';
import type { Command } from 'commander';
import { UserError } from '../base/errors.ts';
import { formatBytes } from '../base/format.ts';
import { Folder, type Skipped } from '../collections/published/folder.ts';
import type { Piece } from '../collections/published/layout.ts';
import type { PublishResult } from '../collections/published/publisher.ts';
import type { CollectionReport, UnknownCollection } from '../collections/published/report.ts';
import { callAgent } from '../control/client.ts';
import { dataDirOf } from './cli.ts';
import { harmless } from './terminal.ts';
import type { Cli } from './types.ts';

interface PublishFlags {
  name?: string;
  survive?: string;
  mirror: boolean;
}

export function addPublishCommands(cli: Cli): void {
  const publish = cli
    .agentCommand('publish <dir>', 'share a folder at /collections/NAME/ on every agent', [
      'mashcache publish ./handouts --name physics',
      'mashcache publish ./archive --name archive --survive 2',
    ])
    .option('--name <name>', "the collection's name (default: the folder's)")
    .option('--survive <count>', 'failure domains that may be lost (default: as before, or 1)')
    .option('--no-mirror', 'do not give every group a copy of its own');
  publish.action(async (directory: string, flags: PublishFlags) => {
    cli.report(publish, await runPublish(cli, publish, directory, flags), describe);
  });

  const unpublish = cli.agentCommand('unpublish <name>', 'delete a collection from every agent', [
    'mashcache unpublish physics',
  ]);
  unpublish.action(async (name: string) => {
    const result = await cli.call(unpublish, 'unpublish', { name });
    cli.report(unpublish, result, () => `Unpublished ${harmless(name)}`);
  });

  const list = cli.agentCommand('collections', 'list the collections, with the health of each', [
    'mashcache collections',
  ]);
  list.action(async () => {
    const reports = await cli.call<(CollectionReport | UnknownCollection)[]>(list, 'collections');
    const header = [
      'NAME',
      'VERSION',
      'HEALTH',
      'FILES',
      'SIZE',
      'STORED',
      'AS',
      'CAN LOSE',
      'CHANCE OF LOSS',
    ];
    cli.report(list, reports, () =>
      reports.length === 0 ? 'Nothing is published.' : cli.table(header, reports.map(rowOf)),
    );
  });
}

async function runPublish(
  cli: Cli,
  command: Command,
  directory: string,
  { name = basename(resolve(directory)), survive, mirror }: PublishFlags,
): Promise<PublishResult & { skipped: Skipped[] }> {
  if (survive !== undefined && !/^\d+$/.test(survive)) {
    throw new UserError('--survive must be a whole number', 2);
  }
  const folder = await Folder.scan(directory);
  const feed = randomUUID();
  const request = { feed, name, survive: survive && Number(survive), mirror, files: folder.files };
  const publishing = cli.call<PublishResult>(command, 'publish', request);
  const dataDir = dataDirOf(command);
  const cancel = (): Promise<unknown> =>
    callAgent(dataDir, 'publish-end', { feed }).catch(() => undefined);
  const feeding = supply(dataDir, feed, folder);
  const [result] = await Promise.all([publishing.finally(cancel), feeding]).finally(cancel);
  return { ...result, skipped: folder.skipped };
}

/** Sends the agent the parts of the folder that it asks for. */
async function supply(dataDir: string, feed: string, folder: Folder): Promise<void> {
  let base64: string | undefined;
  for (;;) {
    const args = { feed, base64 };
    const { pieces } = await callAgent<{ pieces?: Piece[] }>(dataDir, 'publish-feed', args);
    if (!pieces) return;
    base64 = (await folder.read(pieces)).toString('base64');
  }
}

function describe(result: PublishResult & { skipped: Skipped[] }): string {
  const { name, version, files, bytes, newBytes, survive, changed, path, skipped } = result;
  const size = `${files} ${files === 1 ? 'file' : 'files'}, ${formatBytes(bytes)}`;
  const lines = [
    ...skipped.map((each) => `Left out ${each.path}: ${each.reason}.`),
    changed
      ? `Published ${name}, version ${version}: ${size}, of which ${formatBytes(newBytes)} new.`
      : `${name} is unchanged, at version ${version}: ${size}.`,
    survive === 0
      ? 'Each file is on one agent only, and is lost with it.'
      : `Stored as ${formOf(result)}: it survives the loss of any ${survive} of the failure domains.`,
    `Browse it at ${path} on any agent.`,
  ];
  return lines.map(harmless).join('\n');
}

function formOf({ dataShards, survive }: CollectionReport): string {
  if (dataShards > 1) return `${dataShards}+${survive} shards`;
  return survive === 0 ? '1 copy' : `${survive + 1} copies`;
}

function rowOf(report: CollectionReport | UnknownCollection): string[] {
  const heading = [report.name, `${report.version}`, report.state];
  if ('problem' in report) return [...heading, '?', '?', '?', '?', '?', report.problem];
  const { files, unreadableFiles, bytes, storedBytes, canLose, survive, chanceOfLoss } = report;
  return [
    ...heading,
    unreadableFiles > 0 ? `${files - unreadableFiles}/${files}` : `${files}`,
    formatBytes(bytes),
    formatBytes(storedBytes),
    formOf(report),
    `${canLose} of ${survive}`,
    `${Number((100 * chanceOfLoss).toPrecision(2))}%`,
  ];
}
