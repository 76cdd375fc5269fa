import { spawnSync } from 'node:child_process';
import { existsSync, realpathSync } from 'node:fs';
import { chmod, chown, lstat, mkdir, readdir, readFile, rm, stat } from 'node:fs/promises';
import { homedir } from 'node:os';
import { dirname, join } from 'node:path';
import sysusers from '../../../packaging/mashcache.sysusers?raw';
import { messageOf, UserError } from '../../base/errors.ts';
import { writeDurably } from '../../base/files/durable-file.ts';
import {
  type Config,
  type ConfigFlags,
  type LoadedConfig,
  loadConfig,
  SERVICE_CONFIG_FILE,
  SERVICE_DATA_DIR,
  settingsOfFlags,
  userDataDir,
} from '../../config/index.ts';
import { adoptKey, parseKey, readKey } from '../../identity/index.ts';
import { takeBootInvite } from './boot-invite.ts';
import { COMMAND_HEAD, commandText, configText, dropInText, unitText } from './files.ts';
import { architectureOf, findNode } from './image.ts';
import { fetchNode } from './node-builds.ts';

const PACKAGED_UNIT = '/usr/lib/systemd/system/mashcache.service';
const UNIT = '/etc/systemd/system/mashcache.service';
const DROP_IN = `${UNIT}.d/profile.conf`;
const SYSUSERS = '/etc/sysusers.d/mashcache.conf';
const PROGRAM_FOLDER = '/usr/local/lib/mashcache';
/** In an image, nothing else has installed the command. */
const COMMAND = '/usr/local/bin/mashcache';
const OWN_NODE = `${PROGRAM_FOLDER}/node`;

export interface Target {
  /** "/", or a mounted image. */
  root: string;
  say(line: string): void;
}

interface Owner {
  uid: number;
  gid: number;
}

/** Safe to repeat, which is how an upgrade goes: the key, the config and the cache stay. */
export async function installService(
  target: Target,
  flags: ConfigFlags,
  start: boolean,
): Promise<void> {
  requireRoot();
  const configFile = join(target.root, SERVICE_CONFIG_FILE);
  const hasConfig = existsSync(configFile);
  const settings = settingsOfFlags(flags);
  if (hasConfig && Object.keys(settings).length > 0) {
    throw new UserError(
      `${configFile} exists: put the settings there, and run this without them`,
      2,
    );
  }
  // The service will not see this shell's environment, so it plays no part.
  const { config, chosen } = loadServiceConfig(target, flags, {});
  if ('data_dir' in settings) settings.data_dir = config.data_dir;

  if (!existsSync(join(target.root, PACKAGED_UNIT))) await installProgram(target);
  const owner = await makeUser(target);
  if (!hasConfig) {
    await put(target, SERVICE_CONFIG_FILE, configText(settings), 0o640);
    await chown(configFile, 0, owner.gid);
  }
  if (target.root !== '/' && chosen.get('service.memory_max')?.place.endsWith('(detected)')) {
    config.service.memory_max = 0;
    target.say('The image gets no memory cap, since no profile names its board.');
  }
  await put(target, DROP_IN, dropInText(config));
  await prepareData(target, config, owner);
  if (!start) return;
  run('systemctl', `--root=${target.root}`, 'enable', 'mashcache.service');
  if (!isBooted(target))
    return target.say('systemd is not running here; it starts at the next boot.');
  run('systemctl', 'daemon-reload');
  // It returns once the agent has said that it is ready.
  if (spawnSync('systemctl', ['restart', 'mashcache.service']).status !== 0) {
    throw new UserError(
      'the service is installed but has not started; see "journalctl -u mashcache"',
    );
  }
  target.say('Started. See "sudo mashcache status" and "journalctl -u mashcache".');
}

export async function uninstallService(target: Target): Promise<void> {
  requireRoot();
  if (existsSync(join(target.root, PACKAGED_UNIT))) {
    throw new UserError('the Debian package owns the service; use "sudo apt remove mashcache"');
  }
  if (!existsSync(join(target.root, UNIT))) throw new UserError('the service is not installed');
  if (isBooted(target)) run('systemctl', 'stop', 'mashcache.service');
  run('systemctl', `--root=${target.root}`, 'disable', 'mashcache.service');
  for (const path of [UNIT, DROP_IN, SYSUSERS, PROGRAM_FOLDER]) {
    await rm(join(target.root, path), { recursive: true, force: true });
  }
  if (await isCommandOurs(target)) await rm(join(target.root, COMMAND), { force: true });
  if (isBooted(target)) run('systemctl', 'daemon-reload');
  target.say(`Removed the service. ${SERVICE_CONFIG_FILE} and the data folder are kept.`);
}

/** The unit runs this before each start, in the agent's own environment. */
export async function takeInvite(target: Target): Promise<void> {
  const outcome = await takeBootInvite(target.root, () =>
    join(target.root, loadServiceConfig(target, {}, process.env).config.data_dir),
  );
  if (outcome) target.say(outcome);
}

function loadServiceConfig(
  { root }: Target,
  flags: ConfigFlags,
  environment: NodeJS.ProcessEnv,
): LoadedConfig {
  const file = join(root, environment.MASHCACHE_CONFIG || SERVICE_CONFIG_FILE);
  const loaded = loadConfig(
    { ...flags, config: existsSync(file) ? file : '/dev/null' },
    environment,
  );
  if (!loaded.chosen.has('data_dir')) loaded.config.data_dir = SERVICE_DATA_DIR;
  return loaded;
}

function requireRoot(): void {
  if (process.platform !== 'linux') {
    throw new UserError('the service needs Linux with systemd; elsewhere use "mashcache run"');
  }
  if (process.getuid?.() !== 0) throw new UserError('this needs root; run it again with sudo');
}

const isBooted = ({ root }: Target): boolean => root === '/' && existsSync('/run/systemd/system');

function run(program: string, ...args: string[]): void {
  const { status, stderr, error } = spawnSync(program, args, { encoding: 'utf8' });
  if (error) throw new UserError(`cannot run ${program}; the service needs systemd`);
  if (status !== 0) throw new UserError(`${program} failed: ${stderr.trim().split('\n')[0]}`);
}

async function makeParents(path: string): Promise<void> {
  // Under sudo the caller's umask may be stricter than the service's user can live with.
  const umask = process.umask(0o022);
  await mkdir(dirname(path), { recursive: true }).finally(() => process.umask(umask));
}

async function put(
  target: Target,
  path: string,
  content: string | Buffer,
  mode = 0o644,
): Promise<void> {
  const full = join(target.root, path);
  await makeParents(full);
  await writeDurably(full, content, mode);
  await chmod(full, mode);
  target.say(`Wrote ${full}`);
}

/** The service cannot see home folders, so it gets its own copy of whatever lives in one. */
async function installProgram(target: Target): Promise<void> {
  const node = await (target.root === '/' ? nodeOfHost(target) : nodeOfImage(target));
  const bundle = join(PROGRAM_FOLDER, 'mashcache.mjs');
  await put(target, bundle, await readFile(realpathSync(process.argv[1] ?? '')), 0o755);
  await put(target, SYSUSERS, sysusers);
  await put(target, UNIT, unitText(node, bundle));
  if (target.root !== '/' && (await isCommandOurs(target))) {
    await put(target, COMMAND, commandText(node, bundle), 0o755);
  }
}

/** False where npm, or the owner, has put one there. */
async function isCommandOurs({ root }: Target): Promise<boolean> {
  const path = join(root, COMMAND);
  const found = await lstat(path).catch(() => undefined);
  return !found || (found.isFile() && (await readFile(path, 'utf8')).startsWith(COMMAND_HEAD));
}

async function nodeOfHost(target: Target): Promise<string> {
  if (/^\/(usr|opt|bin|nix|snap)\//.test(process.execPath)) return process.execPath;
  await put(target, OWN_NODE, await readFile(process.execPath), 0o755);
  return OWN_NODE;
}

/** This machine's Node may be for another architecture, so an image never gets a copy of it. */
async function nodeOfImage(target: Target): Promise<string> {
  const own = await findNode(target.root);
  if (own?.version) return own.path;
  const architecture = await architectureOf(target.root);
  if (own || !architecture) {
    const path = own?.path ?? '/usr/bin/node';
    target.say(`Check that ${path} in the image is Node 26 or later, for its architecture.`);
    return path;
  }
  if (architecture === 'armhf') {
    throw new UserError('the image is for 32-bit ARM, which has no Node 26; use a 64-bit image');
  }
  target.say(`The image has no Node 26 or later; fetching one for ${architecture}.`);
  const { binary, licence } = await fetchNode(architecture).catch((error) => {
    throw new UserError(
      `${messageOf(error)}; mend that, or install Node 26 or later in the image first`,
    );
  });
  await put(target, OWN_NODE, binary, 0o755);
  await put(target, `${OWN_NODE}.LICENSE`, licence);
  return OWN_NODE;
}

async function makeUser({ root }: Target): Promise<Owner> {
  run('systemd-sysusers', `--root=${root}`, 'mashcache.conf');
  const [, , uid, gid] = await accountOf('mashcache', root);
  if (!uid) throw new UserError('systemd-sysusers did not make the user "mashcache"');
  return { uid: Number(uid), gid: Number(gid) };
}

async function accountOf(user: string, root: string): Promise<string[]> {
  const accounts = (await readFile(join(root, 'etc/passwd'), 'utf8')).split('\n');
  return accounts.find((line) => line.startsWith(`${user}:`))?.split(':') ?? [];
}

async function prepareData(target: Target, config: Config, owner: Owner): Promise<void> {
  const dataDir = join(target.root, config.data_dir);
  // The usual folder is made even if unused: it is how commands know that there is a service.
  for (const folder of new Set([join(target.root, SERVICE_DATA_DIR), dataDir])) {
    await makeParents(folder);
    await mkdir(folder, { recursive: true, mode: 0o700 });
    if ((await stat(folder)).uid === owner.uid) continue;
    if ((await readdir(folder)).length === 0) await chown(folder, owner.uid, owner.gid);
    else if (config.data_dir !== SERVICE_DATA_DIR && folder === dataDir) {
      throw new UserError(
        `${folder} holds another user's files; choose an empty folder, or run: chown -R mashcache: ${folder}`,
      );
    }
  }
  if (process.env.MASHCACHE_KEY) {
    await adoptKey(dataDir, parseKey(process.env.MASHCACHE_KEY, 'MASHCACHE_KEY'));
  } else if (target.root === '/' && !(await readKey(dataDir))) {
    await inheritKey(target, dataDir);
  }
}

/** Someone who tried `mashcache run` or `join` first expects the service in the same community. */
async function inheritKey(target: Target, dataDir: string): Promise<void> {
  const home = (await accountOf(process.env.SUDO_USER ?? '', '/'))[5] ?? homedir();
  for (const folder of [userDataDir({}, home), userDataDir(process.env, homedir())]) {
    const stored = await readKey(folder).catch(() => undefined);
    if (!stored) continue;
    await adoptKey(dataDir, stored.key);
    return target.say(
      `Took the key from ${folder}. Stop any agent that still runs on that folder.`,
    );
  }
}
