import { existsSync } from 'node:fs';
import { createInterface } from 'node:readline/promises';
import type { Command } from 'commander';
import { within } from '../../base/async/deadline.ts';
import { bodyOfStream, collect } from '../../base/bytes/body.ts';
import { UserError } from '../../base/errors.ts';
import { decodeTypedText, loadConfig, SERVICE_DATA_DIR } from '../../config/index.ts';
import {
  type About,
  agentComesUp,
  callAgent,
  NoAgentError,
  unlessStopped,
} from '../../control/index.ts';
import {
  adoptKey,
  communityOf,
  describeLeftBehind,
  findLeftBehind,
  formatKey,
  generateKey,
  INVITE_CALL,
  INVITE_MAX_CHARACTERS,
  JOIN_CALL,
  KEY_IS_FIXED,
  type KeyChange,
  type KeyMaterial,
  type LeftBehind,
  makeInvite,
  parseKey,
  readKey,
  seedsOf,
} from '../../identity/index.ts';
import { PINS_CALL } from '../../pins/index.ts';
import { COLLECTIONS_CALL } from '../../publish/index.ts';
import { dataDirOf, withExamples } from '../cli.ts';
import { harmless, print } from '../terminal.ts';
import type { Cli } from '../types.ts';

/** The lists ask other members, who may be the reason for leaving. */
const LISTING_MS = 5000;

/** By name. Only a running agent can list them. */
interface Kept {
  collections: string[];
  pins: string[];
}

type Outcome = KeyChange & { isRunning: boolean; leftBehind?: LeftBehind & Kept };

export function addKeyCommands(cli: Cli): void {
  cli
    .agentCommand('invite', 'print an invite that lets another machine join', [
      'mashcache invite',
      'mashcache invite | ssh pi@kitchen.example.org sudo mashcache join',
    ])
    .option('--admin', 'also give the right to purge, publish and rekey')
    .action(async (options: { admin?: boolean }, command: Command) => {
      const invite = await inviteFor(command, options.admin ?? false);
      cli.report(command, { invite }, () => invite);
      if (!process.stdout.isTTY) return;
      process.stderr.write(
        '\nOn the other machine, run "mashcache join" and paste it. Keep it secret.\n',
      );
    });

  cli
    .agentCommand('join [invite...]', "join the invite's community; the cache is kept", [
      'mashcache join mash1...',
      'mashcache join              # asks for it, which keeps it out of the shell history',
    ])
    .action(async (words: string[], _options: unknown, command: Command) => {
      const isGiven = words.length > 0 && words[0] !== '-';
      const key = parseKey(isGiven ? words.join('') : await readInvite());
      cli.report(command, await switchKey(command, key), describeJoin);
    });

  cli
    .agentCommand('leave', 'leave the community and go on alone; the cache is kept', [
      'mashcache leave',
    ])
    .action(async (_options: unknown, command: Command) => {
      const dataDir = dataDirOf(command);
      if (!(await readKey(dataDir))) throw new UserError(`${dataDir} is in no community`);
      cli.report(command, await switchKey(command, generateKey()), describeLeave);
    });

  const keygen = cli.program.command('keygen').description('print the key of a new community');
  withExamples(keygen, ['MASHCACHE_KEY=$(mashcache keygen) mashcache run']).action(() =>
    print(formatKey(generateKey())),
  );
}

async function inviteFor(command: Command, admin: boolean): Promise<string> {
  const { config } = loadConfig(command.opts(), process.env);
  const invite = await callAgent(config.data_dir, INVITE_CALL, { admin }).catch(unlessStopped);
  if (invite) return invite;
  const key = (await readKey(config.data_dir))?.key ?? keyOfEnvironment();
  if (!key) throw new NoAgentError(config.data_dir);
  return makeInvite(key, seedsOf(config), admin);
}

function keyOfEnvironment(): KeyMaterial | undefined {
  const typed = process.env.MASHCACHE_KEY;
  return typed ? parseKey(typed, 'MASHCACHE_KEY') : undefined;
}

async function readInvite(): Promise<string> {
  if (!process.stdin.isTTY) {
    const bytes = await collect(bodyOfStream(process.stdin), 4 * INVITE_MAX_CHARACTERS);
    if (bytes.length > 0) return decodeTypedText(bytes);
    throw new UserError('join needs an invite; "mashcache invite" on a member prints one', 2);
  }
  process.stderr.write('Paste the invite, and press Enter:\n');
  const lines = createInterface({ input: process.stdin });
  let pasted = '';
  // A wrapped invite arrives as several lines; an empty one ends the attempt.
  for await (const line of lines) {
    pasted += line;
    if (line.trim() === '' || isWhole(pasted)) break;
  }
  lines.close();
  return pasted;
}

function isWhole(pasted: string): boolean {
  try {
    return parseKey(pasted) !== undefined;
  } catch {
    return false;
  }
}

async function switchKey(command: Command, key: KeyMaterial): Promise<Outcome> {
  const dataDir = dataDirOf(command);
  const [kept, before] = await Promise.all([listKept(dataDir), findLeftBehind(dataDir)]);
  const outcome = await storeKey(command, key);
  const left = (await findLeftBehind(dataDir)).find(({ folder }) =>
    before.every((earlier) => earlier.folder !== folder),
  );
  return { ...outcome, leftBehind: left && { ...left, ...kept } };
}

async function listKept(dataDir: string): Promise<Kept> {
  const namesOf = (listing: Promise<{ name: string }[]>): Promise<string[]> =>
    within(LISTING_MS, listing).then(
      (listed = []) => listed.map(({ name }) => name),
      () => [],
    );
  const [collections, pins] = await Promise.all([
    namesOf(callAgent(dataDir, COLLECTIONS_CALL, {})),
    namesOf(callAgent(dataDir, PINS_CALL, {})),
  ]);
  return { collections, pins };
}

async function storeKey(command: Command, key: KeyMaterial): Promise<Outcome> {
  const { config, chosen } = loadConfig(command.opts(), process.env);
  const dataDir = config.data_dir;
  const invite = formatKey(key);
  const live = await callAgent(dataDir, JOIN_CALL, { invite }).catch(unlessStopped);
  if (live) {
    await untilBack(dataDir, live);
    return { ...live, isRunning: true };
  }
  if (!chosen.has('data_dir') && dataDir !== SERVICE_DATA_DIR && existsSync(SERVICE_DATA_DIR)) {
    throw new UserError('use sudo for the system service, or --data-dir for an agent of your own');
  }
  const fixed = keyOfEnvironment();
  if (fixed && communityOf(fixed) !== communityOf(key)) throw new UserError(KEY_IS_FIXED);
  return { ...(await adoptKey(dataDir, key)), isRunning: false };
}

/** Waits for the agent to restart on its new key. */
export async function untilBack(
  dataDir: string,
  wanted: Pick<About, 'community' | 'isAdmin'>,
): Promise<void> {
  const isWanted = ({ community, isAdmin }: About): boolean =>
    community === wanted.community && isAdmin === wanted.isAdmin;
  if (await agentComesUp(dataDir, isWanted)) return;
  throw new UserError('the new key is stored, but the agent has not come back; see its log');
}

function describeJoin(outcome: Outcome): string {
  const { changed, community, isAdmin, isRunning } = outcome;
  return [
    `${changed ? 'Joined' : 'Already in'} community ${community}${isAdmin ? ', as an admin' : ''}.`,
    isRunning
      ? '"mashcache status" shows the group.'
      : 'No agent is running here yet: start one with "mashcache run".',
    ...leftBehindNote(outcome),
    ...adminKeyNote(outcome),
  ].join('\n');
}

function describeLeave(outcome: Outcome): string {
  return [
    `Left the community. This machine is now alone in a new one, ${outcome.community}.`,
    ...leftBehindNote(outcome),
    ...adminKeyNote(outcome),
  ].join('\n');
}

function leftBehindNote({ leftBehind }: Outcome): string[] {
  if (!leftBehind) return [];
  const list = (label: string, names: string[]): string[] =>
    names.length > 0 ? [harmless(`  ${label}: ${names.join(', ')}`)] : [];
  return [
    `Left behind: ${describeLeftBehind(leftBehind)}`,
    ...list('Collections that are no longer served here', leftBehind.collections),
    ...list('Pins whose files may now be evicted', leftBehind.pins),
    'That folder is not counted in `disk`. Delete it, or keep it in case this machine goes back.',
  ];
}

function adminKeyNote({ savedAdminKey }: Outcome): string[] {
  if (!savedAdminKey) return [];
  return [
    `The former community's admin key is kept. To go back: mashcache join < ${savedAdminKey}`,
  ];
}
