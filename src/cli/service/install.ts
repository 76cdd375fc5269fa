import { spawnSync } from 'node:child_process';
import { existsSync, realpathSync } from 'node:fs';
import { chmod, chown, mkdir, readdir, readFile, rm, stat } from 'node:fs/promises';
import { homedir } from 'node:os';
import { dirname, join } from 'node:path';
import sysusers from '../../../packaging/mashcache.sysusers?raw';
import { writeDurably } from '../../base/durable-file.ts';
import { UserError } from '../../base/errors.ts';
import {
  type Config,
  type ConfigFlags,
  loadConfig,
  SERVICE_CONFIG_FILE,
  SERVICE_DATA_DIR,
  settingsOfFlags,
  userDataDir,
} from '../../config/index.ts';
import { agentComesUp } from '../../control/index.ts';
import { adoptKey, parseKey, readKey } from '../../identity/index.ts';
import { configText, dropInText, unitText } from './files.ts';

const PACKAGED_UNIT = '/usr/lib/systemd/system/mashcache.service';
const UNIT = '/etc/systemd/system/mashcache.service';
const DROP_IN = `${UNIT}.d/profile.conf`;
const SYSUSERS = '/etc/sysusers.d/mashcache.conf';
const PROGRAM_FOLDER = '/usr/local/lib/mashcache';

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
  const { config, chosen } = loadConfig(
    { ...flags, config: hasConfig ? configFile : '/dev/null' },
    {},
  );
  if (!chosen.has('data_dir')) config.data_dir = SERVICE_DATA_DIR;
  if ('data_dir' in settings) settings.data_dir = config.data_dir;

  if (!existsSync(join(target.root, PACKAGED_UNIT))) await installProgram(target);
  const owner = await makeUser(target);
  if (!hasConfig) {
    await put(target, SERVICE_CONFIG_FILE, configText(settings), 0o640);
    await chown(configFile, 0, owner.gid);
  }
  await put(target, DROP_IN, dropInText(config));
  await prepareData(target, config, owner);
  if (!start) return;
  run('systemctl', `--root=${target.root}`, 'enable', 'mashcache.service');
  if (!isBooted(target))
    return target.say('systemd is not running here; it starts at the next boot.');
  run('systemctl', 'daemon-reload');
  run('systemctl', 'restart', 'mashcache.service');
  if (!(await agentComesUp(config.data_dir))) {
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
  if (isBooted(target)) run('systemctl', 'daemon-reload');
  target.say(`Removed the service. ${SERVICE_CONFIG_FILE} and the data folder are kept.`);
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
  const bundle = join(PROGRAM_FOLDER, 'mashcache.mjs');
  await put(target, bundle, await readFile(realpathSync(process.argv[1] ?? '')), 0o755);
  let node = process.execPath;
  if (!/^\/(usr|opt|bin|nix|snap)\//.test(node)) {
    node = join(PROGRAM_FOLDER, 'node');
    await put(target, node, await readFile(process.execPath), 0o755);
  }
  await put(target, SYSUSERS, sysusers);
  await put(target, UNIT, unitText(node, bundle));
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
