import { accessSync, constants, existsSync } from 'node:fs';
import { devNull, homedir } from 'node:os';
import { join, resolve } from 'node:path';

export const SERVICE_DATA_DIR = '/var/lib/mashcache';
export const SERVICE_CONFIG_FILE = '/etc/mashcache/config.toml';
/** For an agent that has a data folder of its own, and no config file. */
export const DATA_DIR_CONFIG_FILE = 'settings.toml';

export type Environment = Record<string, string | undefined>;

/** Where the service is installed, root and the service's user mean the service's agent. */
function ownsService(): boolean {
  try {
    accessSync(SERVICE_DATA_DIR, constants.W_OK);
    return true;
  } catch {
    return false;
  }
}

export function defaultDataDir(environment: Environment): string {
  return ownsService() ? SERVICE_DATA_DIR : userDataDir(environment, homedir());
}

export function userDataDir(environment: Environment, home: string): string {
  return join(environment.XDG_STATE_HOME || join(home, '.local/state'), 'mashcache');
}

/** The one that is named, or else the first that exists, or else the one to make. */
export function locateFile(
  flags: { config?: string },
  environment: Environment,
  dataDir: string,
): { file: string; isNamed: boolean } {
  const named = flags.config ?? (environment.MASHCACHE_CONFIG || undefined);
  const own = join(dataDir, DATA_DIR_CONFIG_FILE);
  if (named === devNull) return { file: own, isNamed: false };
  if (named !== undefined) return { file: resolve(expandHome(named)), isNamed: true };
  const folder = environment.XDG_CONFIG_HOME || join(homedir(), '.config');
  const usual = ownsService() ? SERVICE_CONFIG_FILE : join(folder, 'mashcache/config.toml');
  const candidates = [own, usual, ...(process.getuid?.() === 0 ? [SERVICE_CONFIG_FILE] : [])];
  const toMake = dataDir === defaultDataDir(environment) ? usual : own;
  return { file: candidates.find((path) => existsSync(path)) ?? toMake, isNamed: false };
}

export const expandHome = (path: string): string => path.replace(/^~(?=\/|$)/, () => homedir());
