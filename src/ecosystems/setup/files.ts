import {
  chmod,
  chown,
  lstat,
  mkdir,
  readdir,
  readFile,
  realpath,
  rm,
  stat,
} from 'node:fs/promises';
import { dirname, join, resolve } from 'node:path';
import { codeOf, messageOf, UserError } from '../../base/errors.ts';
import { writeDurably } from '../../base/files/durable-file.ts';
import type { Change, User } from './types.ts';

/** apt skips a file with this ending without a remark. An empty backup stands for no file. */
export const backupOf = (path: string): string => `${path}.mashcache.bak`;

export async function readText(path: string): Promise<string | undefined> {
  return explained(path, async () => {
    const text = await readFile(path, 'latin1').catch((error) =>
      codeOf(error) === 'ENOENT' ? undefined : Promise.reject(error),
    );
    if (text?.includes('\0')) throw new UserError('it is not UTF-8 text; save it as that');
    return text;
  });
}

/** For a file that is only consulted: one that cannot be read says nothing. */
export async function glanceAt(path: string): Promise<string> {
  return (await readText(path).catch(() => '')) ?? '';
}

/** The paths of a folder's entries whose names match, in order. None if there is no such folder. */
export async function pathsIn(folder: string, pattern: RegExp): Promise<string[]> {
  const names = await readdir(folder).catch(() => []);
  return names
    .filter((name) => pattern.test(name))
    .sort()
    .map((name) => join(folder, name));
}

/** A second run keeps the first backup, so that undoing goes back to before mashcache. */
export async function applyChange(change: Change, { home, sudo }: User): Promise<void> {
  const { path } = change;
  // A client may be told to read /dev/null, which writing would replace.
  if ((await stat(path).catch(() => undefined))?.isFile() === false)
    throw new UserError(`cannot change ${path}: it is not an ordinary file; name one with --file`);
  const text = await readText(path);
  const hasBackup = (await readText(backupOf(path))) !== undefined;
  await explained(path, async () => {
    const edited = change.apply(text ?? '');
    const folder = resolve(dirname(path));
    const firstNewFolder = await mkdir(folder, { recursive: true });
    if (!hasBackup) await writeLike(path, backupOf(path), text ?? '', 0o644);
    await writeLike(path, path, edited, change.executable ? 0o755 : 0o644);
    if (!sudo || text !== undefined || !`${folder}/`.startsWith(`${home}/`)) return;
    const created = [path, backupOf(path)];
    for (let at = folder; firstNewFolder && at.startsWith(firstNewFolder); at = dirname(at))
      created.push(at);
    for (const each of created) await chown(each, sudo.uid, sudo.gid);
  });
}

/** False if there is no backup. */
export async function undoChange(change: Change): Promise<boolean> {
  const { path } = change;
  const original = await readText(backupOf(path));
  if (original === undefined) return false;
  const text = await readText(path);
  await explained(path, async () => {
    const reverted = text === undefined ? original : change.revert(text, original);
    const isOtherwiseUnchanged = reverted === change.revert(change.apply(original), original);
    const restored = isOtherwiseUnchanged ? original : reverted;
    const isLink = (await lstat(path).catch(() => undefined))?.isSymbolicLink();
    if (restored === '' && !isLink) await rm(path, { force: true });
    else await writeLike(text === undefined ? backupOf(path) : path, path, restored, 0o644);
    await rm(backupOf(path));
  });
  return true;
}

/** Writes through a symbolic link, with the owner and mode of `model`: the file may hold tokens. */
async function writeLike(
  model: string,
  path: string,
  text: string,
  newMode: number,
): Promise<void> {
  const present = await stat(model).catch(() => undefined);
  const target = await realpath(path).catch(() => path);
  await writeDurably(target, Buffer.from(text, 'latin1'));
  if (present && process.getuid?.() === 0) await chown(target, present.uid, present.gid);
  await chmod(target, present ? present.mode & 0o777 : newMode);
}

async function explained<T>(path: string, work: () => Promise<T>): Promise<T> {
  try {
    return await work();
  } catch (error) {
    const isForbidden = ['EACCES', 'EPERM'].includes(codeOf(error) ?? '');
    const cause = isForbidden ? 'permission denied; try again with sudo' : messageOf(error);
    throw new UserError(`cannot change ${path}: ${cause}`);
  }
}
