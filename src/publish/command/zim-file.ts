import { open } from 'node:fs/promises';
import { basename } from 'node:path';
import { UserError } from '../../base/errors.ts';
import { normalName, pathProblem } from '../paths.ts';
import { checkZim } from '../zim/check.ts';
import { BrokenZimError, startsLikeZim } from '../zim/header.ts';
import type { Folder } from './folder.ts';

/** Makes a ZIM file the one file of `folder`. Throws, naming the flaw, if it is not a sound one. */
export async function addZimFile(folder: Folder, location: string): Promise<void> {
  const handle = await open(location);
  const { buffer: start } = await handle.read(Buffer.alloc(4)).finally(() => handle.close());
  if (!startsLikeZim(start)) throw new UserError(`${location} is not a folder or a ZIM file`);
  const name = normalName(basename(location));
  const archive = pathProblem(name) ? 'archive.zim' : name;
  try {
    folder.entries = await checkZim(location, (see) => folder.add(archive, location, see));
    folder.archive = archive;
  } catch (error) {
    if (!(error instanceof BrokenZimError)) throw error;
    throw new UserError(`cannot publish the ZIM file ${location}: ${error.flaw}`);
  }
}
