import { readFile, stat } from 'node:fs/promises';
import { resolve } from 'node:path';
import { buffer as readAll } from 'node:stream/consumers';
import { messageOf, UserError } from '../../base/errors.ts';
import { formatBytes } from '../../base/format.ts';
import { decodeTypedText, parseDuration, parseSize } from '../../config/index.ts';
import { type ImageReference, type Locked, parseImageReference } from '../../ecosystems/index.ts';
import {
  PIN_CALL,
  PINS_CALL,
  type PinReport,
  type PinResult,
  UNPIN_CALL,
} from '../../pins/index.ts';
import { PIN_FILE_MAX_BYTES } from '../limits.ts';
import { harmless } from '../terminal.ts';
import type { Cli } from '../types.ts';

interface PinFlags {
  from?: string;
  name?: string;
  schedule?: string;
  rate?: string;
  expires?: string;
  platform?: string;
  python?: string;
  registry?: string;
}

interface PinSource extends Locked {
  name?: string;
  image?: ImageReference;
}

const IMAGE_ARCHITECTURES: Record<string, string> = { x64: 'amd64', ia32: '386' };

export function addPinCommands(cli: Cli): void {
  addPin(cli);
  const unpin = cli
    .agentCommand('unpin [name-or-url...]', 'let pinned items be evicted again', [
      'mashcache unpin monday',
      'mashcache unpin --from package-lock.json',
    ])
    .option('--from <source>', 'the file or image that was given to pin');
  unpin.action(async (names: string[], { from }: PinFlags) => {
    const choices = [...names, ...(from ? [from] : [])].map((typed): [string, string] => [
      typed,
      resolve(typed),
    ]);
    if (choices.length === 0) throw new UserError('give the name of a pin, a URL or --from', 2);
    const result = await cli.call(unpin, UNPIN_CALL, { choices });
    cli.report(unpin, result, ({ unpinned }) =>
      unpinned.map((name) => `Unpinned ${harmless(name)}`).join('\n'),
    );
  });
  const pins = cli.agentCommand('pins', 'list the pins, and how much of each the group keeps', [
    'mashcache pins',
  ]);
  pins.action(async () => {
    const header = ['NAME', 'STATE', 'ITEMS', 'SIZE', 'SCHEDULE', 'EXPIRES'];
    cli.report(pins, await cli.call(pins, PINS_CALL), (reports) =>
      reports.length === 0 ? 'Nothing is pinned.' : cli.table(header, reports.map(rowOf)),
    );
  });
}

function addPin(cli: Cli): void {
  const command = cli
    .agentCommand('pin [url...]', 'fetch items ahead of time, and keep them from eviction', [
      'mashcache pin https://example.org/files/system.img --expires 7d',
      'mashcache pin --from package-lock.json --name monday',
      'mashcache pin --from registry.example.org/lab/image:1 --schedule "0 2 * * *" --rate 2MB',
    ])
    .option(
      '--from <source>',
      'a list of URLs (- for input), a lock file of npm, pnpm, Yarn or Cargo, a requirements.txt or an image',
    )
    .option('--name <name>', 'what pins and unpin call it (default: the URL or source)')
    .option('--schedule <cron>', 'fetch at these times, not now')
    .option('--rate <size>', 'bytes a second at most, such as 2MB')
    .option('--expires <time>', 'unpin after a time such as 7d, or at a date such as 2030-01-31')
    .option(
      '--platform <list>',
      "the platforms of an image or of wheels, or all (default: this machine's)",
    )
    .option(
      '--python <list>',
      'the versions of Python to pin wheels for, such as 3.12 (default: all)',
    )
    .option(
      '--registry <url>',
      'the registry that the client uses, if not the one in its lock file or settings',
    );
  command.action(async (urls: string[], flags: PinFlags) => {
    if (urls.length === 0 && !flags.from) throw new UserError('give a URL or --from', 2);
    const [bytesPerSecond, expiresAt] = [rateIn(flags), expiryIn(flags)];
    const machines = { platforms: platformsIn(flags), pythons: pythonsIn(flags) };
    const source: PinSource = await readSource(flags);
    const result = await cli.call(command, PIN_CALL, {
      name: flags.name ?? source.name,
      targets: [...urls.map((url) => ({ url })), ...source.targets],
      image: source.image && { ...source.image, platforms: machines.platforms },
      packages: source.packages && { locked: source.packages, machines },
      schedule: flags.schedule,
      bytesPerSecond,
      expiresAt,
    });
    cli.report(command, { ...result, skipped: source.skipped, notes: source.notes }, describe);
    if (result.failures.length > 0) {
      throw new UserError('some items are missing; the agents keep trying until you unpin them');
    }
  });
}

async function readSource({ from, registry }: PinFlags): Promise<PinSource> {
  if (from === undefined) return { targets: [], skipped: [] };
  const { lockFileIn, readPinFile } = await import('../../pins/targets/project-file.ts');
  if (from === '-')
    return readPinFile(decodeTypedText(await readAll(process.stdin)), 'the input', registry);
  const found = await stat(from).catch(() => undefined);
  const image = found ? undefined : parseImageReference(from);
  if (image) return { name: from, targets: [], skipped: [], image };
  if ((found?.size ?? 0) > PIN_FILE_MAX_BYTES) {
    throw new UserError(`${from} is larger than ${formatBytes(PIN_FILE_MAX_BYTES)}`);
  }
  const path = found?.isDirectory() ? lockFileIn(from) : from;
  const content = await readFile(path).catch((error: unknown) => {
    throw new UserError(`cannot read ${path}: ${messageOf(error)}`);
  });
  return { ...(await readPinFile(decodeTypedText(content), path, registry)), name: resolve(from) };
}

function platformsIn({ platform }: PinFlags): string[] {
  const own = `linux/${IMAGE_ARCHITECTURES[process.arch] ?? process.arch}`;
  return (platform ?? own).split(/[\s,]+/);
}

function pythonsIn({ python }: PinFlags): string[] {
  const versions = python?.trim().split(/[\s,]+/) ?? [];
  if (versions.every((version) => /^3\.\d+(\.\d+)?$/.test(version))) return versions;
  throw new UserError('--python must be versions such as 3.12, or 3.11,3.12', 2);
}

function rateIn({ rate }: PinFlags): number | undefined {
  if (rate === undefined || parseSize(rate) > 0) return rate ? parseSize(rate) : undefined;
  throw new UserError('--rate must be bytes a second, such as 2MB or 10Mbit', 2);
}

function expiryIn({ expires }: PinFlags): number | undefined {
  if (expires === undefined) return undefined;
  // A date alone means the end of that day, in local time.
  const moment = expires.replace(/^\d{4}-\d\d-\d\d$/, '$&T23:59:59');
  const isDate = /^\d{4}-\d\d-\d\d[T ]/.test(moment);
  const expiresAt = isDate ? Date.parse(moment) : Date.now() + parseDuration(expires);
  if (expiresAt > Date.now()) return expiresAt;
  throw new UserError('--expires must be a time such as 7d, or a later date such as 2030-01-31', 2);
}

function describe(pin: PinResult & Pick<Locked, 'skipped' | 'notes'>): string {
  const { name, items, keptItems, keptBytes, schedule, failures, skipped, notes = [] } = pin;
  const lines = [
    `Pinned ${name}: ${keptItems} of ${items} items kept, ${formatBytes(keptBytes)}.`,
    ...(schedule ? [`They are fetched at "${schedule}".`] : []),
    ...(skipped.length > 0 ? [`Not from HTTP, and left out: ${skipped.join(', ')}`] : []),
    ...notes,
    ...failures.map(({ url, reason }) => `Missing ${url}: ${reason}`),
  ];
  return lines.map(harmless).join('\n');
}

function rowOf(pin: PinReport): string[] {
  const { name, state, items = '?', keptItems, keptBytes, schedule = '-', expires = 'never' } = pin;
  return [name, state, `${keptItems}/${items}`, formatBytes(keptBytes), schedule, expires];
}
