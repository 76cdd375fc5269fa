import { accessSync, constants, existsSync } from 'node:fs';
import { homedir } from 'node:os';
import { join } from 'node:path';

export const SERVICE_DATA_DIR = '/var/lib/mashcache';
export const SERVICE_CONFIG_FILE = '/etc/mashcache/config.toml';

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

export function defaultConfigFile(environment: Environment): string | undefined {
  const folder = environment.XDG_CONFIG_HOME || join(homedir(), '.config');
  const candidates = ownsService() ? [] : [join(folder, 'mashcache/config.toml')];
  if (ownsService() || process.getuid?.() === 0) candidates.push(SERVICE_CONFIG_FILE);
  return candidates.find((path) => existsSync(path));
}

export const expandHome = (path: string): string => path.replace(/^~(?=\/|$)/, () => homedir());
