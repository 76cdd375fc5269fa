import { chown, mkdir, readFile, stat } from 'node:fs/promises';
import { dirname } from 'node:path';
import * as v from 'valibot';
import { writeDurably } from '../base/durable-file.ts';
import { codeOf, messageOf, UserError } from '../base/errors.ts';

const VERSION = 1;

export class DamagedStateError extends UserError {}

export function folderError(folder: string, error: unknown): UserError {
  const causes: Record<string, string> = {
    EACCES: 'permission denied; try sudo, or choose another with --data-dir',
    EROFS: 'its file system is read-only; choose another with --data-dir',
    ENOSPC: 'its disk is full',
    ENOTDIR: 'a file is in the way; choose another with --data-dir',
    EEXIST: 'a file is in the way; choose another with --data-dir',
    EPERM: 'its file system does not allow this (FAT and SMB hold no sockets); use --data-dir',
  };
  const cause = causes[codeOf(error) ?? ''] ?? messageOf(error);
  return new UserError(`cannot use the data folder ${folder}: ${cause}`);
}

/** Not `recursive`, which in Node 20 never returns for a path under /proc. */
export async function makeFolder(folder: string): Promise<void> {
  const make = (): Promise<void> =>
    mkdir(folder, 0o700).catch(async (error) => {
      if (codeOf(error) !== 'EEXIST' || !(await stat(folder)).isDirectory()) throw error;
    });
  await make().catch(async (error) => {
    if (codeOf(error) !== 'ENOENT') throw error;
    await makeFolder(dirname(folder));
    await make();
  });
}

/** A small versioned JSON file of the data folder. Undefined if it does not exist. */
export async function readState<State>(
  path: string,
  schema: v.GenericSchema<unknown, State>,
  fix: string,
): Promise<State | undefined> {
  const text = await readFile(path, 'utf8').catch((error) => {
    if (codeOf(error) !== 'ENOENT') throw folderError(dirname(path), error);
  });
  if (text === undefined) return undefined;
  try {
    const state: unknown = JSON.parse(text);
    const { version } = v.parse(v.object({ version: v.number() }), state);
    if (version <= VERSION) return v.parse(schema, state);
  } catch {
    throw new DamagedStateError(`${path} is damaged; ${fix}`);
  }
  throw new UserError(`${path} was written by a newer mashcache; upgrade this one`);
}

export function writeState(path: string, state: object): Promise<void> {
  return writePrivately(path, JSON.stringify({ version: VERSION, ...state }, null, 2));
}

export async function writePrivately(path: string, text: string): Promise<void> {
  const folder = dirname(path);
  try {
    await makeFolder(folder);
    await writeDurably(path, `${text}\n`);
    // After `sudo mashcache join`, the service's own user must still be able to read it.
    const { uid, gid } = await stat(folder);
    if (process.getuid?.() === 0 && uid !== 0) await chown(path, uid, gid);
  } catch (error) {
    throw folderError(folder, error);
  }
}
