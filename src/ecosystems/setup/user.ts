import { execFile } from 'node:child_process';
import { homedir } from 'node:os';
import { join } from 'node:path';
import { promisify } from 'node:util';
import { glanceAt } from './files.ts';
import type { User } from './types.ts';

const CLIENT_TIMEOUT_MS = 30_000;

export const ownUser = (): User => ({ home: homedir() });

/** Who ran this through sudo, if anyone did. */
export function sudoerName(): string | undefined {
  const name = process.env.SUDO_USER;
  return process.getuid?.() === 0 && name && name !== 'root' ? name : undefined;
}

/** Under sudo, the one who typed the command, if the system knows them. */
export async function invokingUser(): Promise<User> {
  const name = sudoerName();
  const entry = name && (await ask(ownUser(), 'getent', 'passwd', name));
  const [, , uid, gid, , home] = entry?.split(':') ?? [];
  return name && home ? { home, sudo: { name, uid: Number(uid), gid: Number(gid) } } : ownUser();
}

/** What a program prints when `user` asks it. Undefined if it is not installed. */
export async function ask(
  { home, sudo, filesOnly }: User,
  program: string,
  ...args: string[]
): Promise<string | undefined> {
  if (filesOnly) return undefined;
  // Corepack's stand-ins for pnpm and Yarn would otherwise download them.
  const env = { ...process.env, HOME: home, COLUMNS: '10000', COREPACK_ENABLE_NETWORK: '0' };
  const options = { timeout: CLIENT_TIMEOUT_MS, env, uid: sudo?.uid, gid: sudo?.gid };
  const answer = await promisify(execFile)(program, args, options).catch(() => undefined);
  return answer?.stdout.trim() || undefined;
}

/** Whether the first version number in `text` is that one or later. */
export function isAtLeast(text: string, major: number, minor: number): boolean {
  const [found = 0, foundMinor = 0] = /\d+\.\d+/.exec(text)?.[0].split('.').map(Number) ?? [];
  return found > major || (found === major && foundMinor >= minor);
}

export function inConfigHome({ home }: User, path: string): string {
  return join(process.env.XDG_CONFIG_HOME || join(home, '.config'), path);
}

/** A remark for each of these variables that is set, in any case of letters. */
export function overriddenBy(...variables: string[]): string[] {
  return Object.keys(process.env)
    .filter((name) => process.env[name] && variables.includes(name.toUpperCase()))
    .map((name) => `${name} is set in this environment and overrides the file: unset it.`);
}

/** Whether text in the format of .netrc has a login for a host. */
export function namesMachine(netrc: string, { hostname }: URL): boolean {
  const machines = [...netrc.matchAll(/\bmachine\s+(?:https?:\/\/)?([^\s:/]+)/g)];
  return machines.some(([, machine]) => machine === hostname);
}

export function readNetrc({ home }: User): Promise<string> {
  return glanceAt(process.env.NETRC || join(home, '.netrc'));
}
