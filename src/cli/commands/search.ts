import { type Command, Option } from 'commander';
import { UserError } from '../../base/errors.ts';
import { formatBytes } from '../../base/format.ts';
import { type Findings, LIBRARY_SEARCH_CALL } from '../../library/index.ts';
import { GROUP_SEARCH_CALL, type SearchResult } from '../../search/index.ts';
import { gather } from '../cli.ts';
import { harmless, paint } from '../terminal.ts';
import type { Cli } from '../types.ts';
import { distanceOf } from './group.ts';

interface SearchOptions {
  text?: string;
  like?: string;
  in?: string[];
  limit?: string;
}

export function addSearchCommand(cli: Cli): void {
  cli
    .agentCommand(
      'search [pattern...]',
      'find cached files by name, or published ones by their text',
      [
        'mashcache search libssl arm64',
        "mashcache search 'linux-image-*.deb' --json",
        `mashcache search --text '"speed of light" -sound' --in physics`,
        'mashcache search --like physics/optics/lenses.pdf',
      ],
    )
    .option('--text <words>', 'search inside published documents: words, "phrases" and -word')
    .addOption(new Option('--like <name/path>', 'find documents like this one').conflicts('text'))
    .option('--in <name>', 'with --text or --like: only this collection, repeatable', gather)
    .option('--limit <count>', 'list at most this many (default: 100 files, or 10 documents)')
    .action(async (words: string[], options: SearchOptions, command: Command) => {
      if (options.text === undefined && options.like === undefined) {
        const result = await cli.call(command, GROUP_SEARCH_CALL, nameQuery(words, options));
        return cli.report(command, result, () => renderFiles(cli, result));
      }
      const findings = await cli.call(command, LIBRARY_SEARCH_CALL, enquiry(words, options));
      cli.report(command, findings, renderFindings);
    });
}

function nameQuery(words: string[], options: SearchOptions): { pattern: string; limit: number } {
  if (words.length === 0)
    throw new UserError('give a pattern, --text WORDS or --like NAME/PATH', 2);
  if (options.in) throw new UserError('--in goes with --text or --like', 2);
  // JSON has no NaN, so a limit that is no number travels as 0, and is refused as such.
  return { pattern: words.join(' '), limit: Number(options.limit ?? 100) || 0 };
}

function enquiry(
  words: string[],
  { text, like, in: collections = [], limit = '10' }: SearchOptions,
): { kind: 'q' | 'like'; text: string; collections: string[]; limit: number } {
  if (!/^0*[1-9]\d{0,8}$/.test(limit))
    throw new UserError('--limit must be a whole number above 0', 2);
  // Words that the shell has parted belong together.
  const typed = [text ?? like, ...words].join(' ');
  if (typed.trim() === '') throw new UserError('there is nothing to search for', 2);
  return {
    kind: text === undefined ? 'like' : 'q',
    text: typed,
    collections,
    limit: Number(limit),
  };
}

function renderFiles(cli: Cli, { hits, more, incomplete }: SearchResult): string {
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

function renderFindings(findings: Findings): string {
  const { results, hasMore, suggestion, isPartial, unindexed = [] } = findings;
  const notes = [
    results.length === 0 && 'No document matches.',
    suggestion && `Did you mean: ${suggestion}`,
    hasMore && `These are the best ${results.length}; --limit shows more.`,
    isPartial && 'Some of the index could not be read, so there may be more.',
    ...unindexed.map((name) => `${name} was not searched: run "mashcache index ${name}".`),
  ].flatMap((note) => (note ? harmless(note) : []));
  return [...results.map(renderResult), notes.join('\n')].join('\n\n').trimEnd();
}

function renderResult(result: Findings['results'][number]): string {
  const { title, collection, path, page, site, snippet, marks } = result;
  const place = [`${collection}/${path}`, page && `page ${page}`, site && `at ${site}`];
  // `harmless` keeps every character's place.
  const marked = marks.reduceRight(
    (line, [start, end]) =>
      line.slice(0, start) + paint('yellow', line.slice(start, end)) + line.slice(end),
    harmless(snippet),
  );
  const lines = [
    paint('bold', harmless(title)),
    paint('dim', harmless(place.filter(Boolean).join(', '))),
    marked,
  ];
  return lines.filter(Boolean).join('\n  ');
}
