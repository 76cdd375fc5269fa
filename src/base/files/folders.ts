import { mkdir } from 'node:fs/promises';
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

export async function makeFolder(folder: string): Promise<void> {
  await mkdir(folder, { mode: 0o700, recursive: true });
}
