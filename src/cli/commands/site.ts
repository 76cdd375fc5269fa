import { text as readAll } from 'node:stream/consumers';
import type { Command } from 'commander';
import { UserError } from '../../base/errors.ts';
import { formatBytes } from '../../base/format.ts';
import { KiB } from '../../base/units.ts';
import { parseHours, parseSize } from '../../config/index.ts';
import {
  type LinkStatus,
  SITE_COLLECTIONS_CALL,
  SITE_INVITE_CALL,
  SITE_LINK_CALL,
  SITE_LS_CALL,
  SITE_SET_CALL,
  SITE_SUBSCRIBE_CALL,
  SITE_UNLINK_CALL,
  SITE_UNSUBSCRIBE_CALL,
} from '../../sites/index.ts';
import { gather, withExamples, withFolderOptions } from '../cli.ts';
import { harmless } from '../terminal.ts';
import type { Cli } from '../types.ts';

interface LinkFlags {
  name: string;
  address?: string[];
  rate?: string;
  hours?: string;
  quota?: string;
  resume?: boolean;
}

export function addSiteCommands(cli: Cli): void {
  const site = withFolderOptions(cli.program.command('site'))
    .description("link this community to another site's, and share without sharing a key")
    .option('--json', 'print JSON');
  const add = (usage: string, description: string, examples: string[]): Command =>
    withExamples(site.command(usage).description(description), examples).configureHelp({
      showGlobalOptions: true,
    });
  addLinking(cli, add);
  addListing(cli, add);
  addSubscribing(cli, add);
  withExamples(site, [
    'mashcache config set sites.listen 0.0.0.0:3145   # at the site that can be reached',
    'mashcache site invite                            # there',
    'mashcache site link mashsite1... --name north    # at the other site',
  ]);
}

type Add = (usage: string, description: string, examples: string[]) => Command;

const withLimits = (command: Command): Command =>
  command
    .option('--rate <size>', 'bytes a second at most, each way, such as 2MB or 20Mbit; or off')
    .option('--hours <span>', 'local hours in which the link is used, such as 18:00-07:00; or off')
    .option('--quota <size>', 'bytes a month at most, both ways together, such as 50GB; or off');

function readFlags({ name, address: addresses, rate, hours, quota }: LinkFlags) {
  const isOff = (typed: string): boolean => /^(off|none|0)$/i.test(typed.trim());
  const size = (flag: string, typed: string | undefined): number | null | undefined => {
    if (typed === undefined || isOff(typed)) return typed === undefined ? undefined : null;
    const bytes = parseSize(typed.replace(/\/\s*(month|mo)\s*$/i, ''));
    if (bytes >= KiB) return bytes;
    throw new UserError(
      `${flag} must be a size of at least 1KiB with its unit, such as 2MB, or off`,
      2,
    );
  };
  if (hours !== undefined && !isOff(hours) && !parseHours(hours)) {
    throw new UserError('--hours must be a span such as 18:00-07:00, or off', 2);
  }
  return {
    name,
    addresses,
    bytesPerSecond: size('--rate', rate),
    monthlyBytes: size('--quota', quota),
    hours: hours !== undefined && isOff(hours) ? null : hours?.trim(),
  };
}

function addLinking(cli: Cli, add: Add): void {
  withLimits(
    add('invite', 'print an invite with which one other site can link to this one', [
      'mashcache site invite --address school.example.org:3145 --name south --quota 50GB',
    ])
      .option(
        '--address <host:port>',
        'where they dial, repeatable (default: where agents listen)',
        gather,
      )
      .option('--name <name>', "what to call that site here (default: its agent's name)"),
  ).action(async (flags: LinkFlags, command: Command) => {
    const result = await cli.call(command, SITE_INVITE_CALL, readFlags(flags));
    cli.report(command, result, ({ invite }) => invite);
    if (!process.stdout.isTTY || command.optsWithGlobals().json) return;
    process.stderr.write(
      `\nIt admits one site, within a week, which will dial ${result.addresses.join(' or ')}.\nThere, run: mashcache site link INVITE --name NAME\n`,
    );
  });

  withLimits(
    add(
      'link <invite...>',
      "take up another site's invite (- for input), and wait until the link is up",
      ['mashcache site link mashsite1... --name north --rate 20Mbit'],
    )
      .requiredOption('--name <name>', 'what to call that site here')
      .option('--address <host:port>', "where to dial, repeatable (default: the invite's)", gather),
  ).action(async (words: string[], flags: LinkFlags, command: Command) => {
    const invite = words[0] === '-' ? await readAll(process.stdin) : words.join('');
    const link = await cli.call(command, SITE_LINK_CALL, { invite, ...readFlags(flags) });
    const closed = link.reason ? ` It is not used just now: ${link.reason}.` : '';
    cli.report(command, link, () =>
      harmless(`Linked to ${link.name}, by way of ${link.gateway}.${closed}`),
    );
  });

  withLimits(
    add('set <site>', "change a link's limits, name or address, or resume one that was dropped", [
      'mashcache site set north --hours 18:00-07:00 --quota off',
    ])
      .option('--name <name>', 'a new name')
      .option('--address <host:port>', 'where to dial from now on, repeatable', gather)
      .option('--resume', 'trust it again after it sent wrong bytes'),
  ).action(async (site: string, flags: LinkFlags, command: Command) => {
    if (Object.keys(flags).length === 0) {
      throw new UserError('give --rate, --hours, --quota, --name, --address or --resume', 2);
    }
    const link = await cli.call(command, SITE_SET_CALL, {
      site,
      resume: flags.resume,
      ...readFlags(flags),
    });
    cli.report(command, link, () => describeLinks(cli, [link]));
  });

  add('unlink <site>', 'end a link, or withdraw an invite', ['mashcache site unlink north']).action(
    async (site: string, _flags: unknown, command: Command) => {
      const result = await cli.call(command, SITE_UNLINK_CALL, { site });
      const lines = [
        `Unlinked ${result.name}.${result.isUnaware ? ' It could not be told, but can no longer connect.' : ''}`,
        ...result.kept.map(
          (name) => `${name} stays as it is; "mashcache unpublish ${name}" deletes it.`,
        ),
      ];
      cli.report(command, result, () => lines.map(harmless).join('\n'));
    },
  );
}

function addListing(cli: Cli, add: Add): void {
  add('ls [site]', 'list the links, or the collections that one site shares', [
    'mashcache site ls',
    'mashcache site ls north',
  ])
    .alias('list')
    .action(async (site: string | undefined, _flags: unknown, command: Command) => {
      if (site === undefined) {
        const links = await cli.call(command, SITE_LS_CALL);
        return cli.report(command, links, () => describeLinks(cli, links));
      }
      const shared = await cli.call(command, SITE_COLLECTIONS_CALL, { site });
      const rows = shared.map(({ name, version }) => [name, `${version}`]);
      cli.report(command, shared, () =>
        rows.length > 0
          ? cli.table(['COLLECTION', 'VERSION'], rows)
          : harmless(`${site} shares no collection.`),
      );
    });
}

function addSubscribing(cli: Cli, add: Add): void {
  add(
    'subscribe <site> <collection>',
    "keep a site's shared collection here, and follow its changes",
    ['mashcache site subscribe north physics'],
  )
    .option('--name <name>', 'what to call it here (default: the same)')
    .option('--no-share', "do not pass it on to this site's own friends")
    .action(
      async (
        site: string,
        collection: string,
        flags: { name?: string; share: boolean },
        command: Command,
      ) => {
        const result = await cli.call(command, SITE_SUBSCRIBE_CALL, { site, collection, ...flags });
        const { name, version, movedBytes } = result;
        cli.report(command, result, () =>
          harmless(
            `${name} is here at version ${version}, for ${formatBytes(movedBytes)} from ${result.site}. Browse it at /collections/${encodeURIComponent(name)}/ on any agent.`,
          ),
        );
      },
    );

  add('unsubscribe <site> <collection>', 'stop following a collection, and delete the copy', [
    'mashcache site unsubscribe north physics',
  ])
    .option('--keep', 'leave the copy as it is')
    .action(
      async (site: string, collection: string, { keep }: { keep?: boolean }, command: Command) => {
        const result = await cli.call(command, SITE_UNSUBSCRIBE_CALL, { site, collection, keep });
        cli.report(command, result, ({ name, isKept }) =>
          harmless(`Unsubscribed. ${name} ${isKept ? 'stays as it is' : 'is deleted here'}.`),
        );
      },
    );
}

function describeLinks(cli: Cli, links: LinkStatus[]): string {
  if (links.length === 0) return 'There are no links. "mashcache site invite" starts one.';
  const header = [
    'SITE',
    'STATE',
    'GATEWAY',
    'ROUND TRIP',
    'SPEED',
    'SAVED',
    'GIVEN',
    'THIS MONTH',
    'LIMITS',
  ];
  const notes = links.flatMap(({ name: site, reason, subscriptions }) => [
    ...(reason ? [`${site}: ${reason}`] : []),
    ...subscriptions.map(({ collection, name, version, problem }) => {
      const held = version === undefined ? 'not here yet' : `at version ${version}`;
      return `${site}: subscribed to ${collection}${name === collection ? '' : ` as ${name}`}, ${held}${problem ? `; ${problem}` : ''}`;
    }),
  ]);
  const table = cli.table(header, links.map(rowOf));
  return [table, ...(notes.length > 0 ? ['', ...notes.map(harmless)] : [])].join('\n');
}

function rowOf(link: LinkStatus): string[] {
  const { rttMs, bytesPerSecond, limits } = link;
  const quota = limits.monthlyBytes ? ` of ${formatBytes(limits.monthlyBytes)}` : '';
  const cap = limits.bytesPerSecond && `${formatBytes(limits.bytesPerSecond)}/s`;
  return [
    link.name,
    link.state,
    link.gateway ?? '-',
    rttMs === undefined ? '-' : `${Math.round(rttMs)} ms`,
    bytesPerSecond === undefined ? '-' : `${formatBytes(bytesPerSecond)}/s`,
    formatBytes(link.savedBytes),
    formatBytes(link.givenBytes),
    formatBytes(link.monthBytes) + quota,
    [cap, limits.hours].filter(Boolean).join(', ') || '-',
  ];
}
