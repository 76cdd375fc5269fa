import type { IndexerOptions, IndexReport } from '../../library/index.ts';
import { type Attach, attachTo, PUBLISH_CALL } from '../../publish/index.ts';
import { dataDirOf } from '../cli.ts';
import { harmless, progressBar } from '../terminal.ts';
import type { Cli } from '../types.ts';

/** The rest are counted, and `--json` lists them. */
const UNREAD_SHOWN = 50;

export function addIndexCommand(cli: Cli): void {
  const command = cli.agentCommand(
    'index <name>',
    'make a collection searchable that was published without an index',
    ['mashcache index physics'],
  );
  command.action(async (name: string) => {
    const result = await indexing({ isAfresh: true, mayFail: false }, (attach) =>
      attachTo(dataDirOf(command), name, attach, (request) =>
        cli.call(command, PUBLISH_CALL, request),
      ),
    );
    cli.report(command, result, ({ index }) => describeIndex(index, name).map(harmless).join('\n'));
  });
}

/** Runs `send` with the hook that indexes, and shows how far that has come. */
export async function indexing<Result>(
  options: Omit<IndexerOptions, 'progress'>,
  send: (attach: Attach) => Promise<Result>,
): Promise<Result & { index: IndexReport }> {
  const { withIndex } = await import('../../library/build/indexer.ts');
  const bar = progressBar();
  const progress = (done: number, total: number): void =>
    bar.draw({ done, total, unit: 'items', label: 'indexed' });
  return withIndex({ ...options, progress }, send).finally(bar.clear);
}

export function describeIndex(
  { indexed, unchanged, unread, problem }: IndexReport,
  name: string,
): string[] {
  if (problem) return [`It cannot be searched: ${problem}. "mashcache index ${name}" tries again.`];
  const more = unread.length - UNREAD_SHOWN;
  const files = `${indexed} ${indexed === 1 ? 'file' : 'files'}`;
  return [
    ...unread
      .slice(0, UNREAD_SHOWN)
      .map(({ path, reason }) => `Cannot search all of ${path}: ${reason}.`),
    ...(more > 0 ? [`Nor of ${more} more.`] : []),
    `Indexed ${files} for search${unchanged > 0 ? `; ${unchanged} had not changed` : ''}.`,
  ];
}
