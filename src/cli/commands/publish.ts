import { basename, resolve } from 'node:path';
import { UserError } from '../../base/errors.ts';
import { formatBytes } from '../../base/format.ts';
import type { IndexReport } from '../../library/index.ts';
import {
  type Attach,
  COLLECTIONS_CALL,
  type CollectionReport,
  PUBLISH_CALL,
  type SentFolder,
  sendFolder,
  UNPUBLISH_CALL,
  type UnknownCollection,
} from '../../publish/index.ts';
import { dataDirOf } from '../cli.ts';
import { harmless, progressBar } from '../terminal.ts';
import type { Cli } from '../types.ts';
import { addIndexCommand, describeIndex, indexing } from './indexing.ts';

interface PublishFlags {
  name?: string;
  survive?: string;
  mirror: boolean;
  share?: boolean;
  index: boolean;
}

export function addPublishCommands(cli: Cli): void {
  const publish = cli
    .agentCommand(
      'publish <dir>',
      'share a folder or a ZIM file at /collections/NAME/ on every agent',
      [
        'mashcache publish ./handouts --name physics',
        'mashcache publish ./archive --name archive --survive 2',
        'mashcache publish ./wikipedia_en_simple.zim --name wikipedia',
      ],
    )
    .option('--name <name>', "the collection's name (default: the folder's or the file's)")
    .option('--survive <count>', 'failure domains that may be lost (default: as before, or 1)')
    .option('--no-mirror', 'do not give every group a copy of its own')
    .option('--share', 'offer it to linked sites (default: as before, or not)')
    .option('--no-share', 'stop offering it to linked sites')
    .option('--no-index', 'do not make its text searchable');
  publish.action(async (directory: string, flags: PublishFlags) => {
    const {
      name = basename(resolve(directory)).replace(/(?<=.)\.zim$/i, ''),
      mirror,
      share,
    } = flags;
    if (!/^\d+$/.test(flags.survive ?? '0'))
      throw new UserError('--survive must be a whole number', 2);
    const options = {
      name,
      mirror,
      share,
      survive: flags.survive ? Number(flags.survive) : undefined,
    };
    const bar = progressBar();
    const onRead = (done: number): void => bar.draw({ done, unit: 'bytes', label: 'read' });
    const send = (attach?: Attach): Promise<SentFolder> =>
      sendFolder(dataDirOf(publish), directory, { ...options, attach, onRead }, (request) =>
        cli.call(publish, PUBLISH_CALL, request),
      );
    const sent = flags.index ? indexing({ isAfresh: false, mayFail: true }, send) : send();
    cli.report(publish, await sent.finally(bar.clear), describe);
  });
  addIndexCommand(cli);

  const unpublish = cli.agentCommand('unpublish <name>', 'delete a collection from every agent', [
    'mashcache unpublish physics',
  ]);
  unpublish.action(async (name: string) => {
    const result = await cli.call(unpublish, UNPUBLISH_CALL, { name });
    cli.report(unpublish, result, () => `Unpublished ${harmless(name)}`);
  });

  const list = cli.agentCommand('collections', 'list the collections, with the health of each', [
    'mashcache collections',
  ]);
  list.action(async () => {
    const reports = await cli.call(list, COLLECTIONS_CALL);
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
      'SHARED',
    ];
    cli.report(list, reports, () =>
      reports.length === 0 ? 'Nothing is published.' : cli.table(header, reports.map(rowOf)),
    );
  });
}

function describe(result: SentFolder & { index?: IndexReport }): string {
  const { name, version, files, bytes, newBytes, survive, changed, path, skipped } = result;
  const { entries } = result;
  const contents =
    entries === undefined
      ? `${files} ${files === 1 ? 'file' : 'files'}`
      : `a ZIM file with ${entries} ${entries === 1 ? 'entry' : 'entries'}`;
  const size = `${contents}, ${formatBytes(bytes)}`;
  const lines = [
    ...skipped.map((each) => `Left out ${each.path}: ${each.reason}.`),
    changed
      ? `Published ${name}, version ${version}: ${size}, of which ${formatBytes(newBytes)} new.`
      : `${name} is unchanged, at version ${version}: ${size}.`,
    survive === 0
      ? 'Each file is on one agent only, and is lost with it.'
      : `Stored as ${formOf(result)}: it survives the loss of any ${survive} of the failure domains.`,
    ...(result.index ? describeIndex(result.index, name) : []),
    ...(result.shared ? ['Linked sites may subscribe to it.'] : []),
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
  const shared = report.shared ? 'yes' : 'no';
  if ('problem' in report) return [...heading, '?', '?', '?', '?', '?', report.problem, shared];
  const { files, unreadableFiles, bytes, storedBytes, canLose, survive, chanceOfLoss } = report;
  return [
    ...heading,
    unreadableFiles > 0 ? `${files - unreadableFiles}/${files}` : `${files}`,
    formatBytes(bytes),
    formatBytes(storedBytes),
    formOf(report),
    `${canLose} of ${survive}`,
    `${Number((100 * chanceOfLoss).toPrecision(2))}%`,
    shared,
  ];
}
