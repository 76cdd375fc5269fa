import { mkdir, stat } from 'node:fs/promises';
import { dirname } from 'node:path';
import { codeOf, messageOf, UserError } from '../errors.ts';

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
