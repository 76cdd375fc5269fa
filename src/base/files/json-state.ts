import { chown, readFile, stat } from 'node:fs/promises';
import { dirname } from 'node:path';
import type * as v from 'valibot';
import { codeOf, UserError } from '../errors.ts';
import { type Format, NewerFormatError, parseVersioned } from '../formats/versioned.ts';
import { writeDurably } from './durable-file.ts';
import { folderError, makeFolder } from './folders.ts';

const FORMAT: Format = { field: 'version', version: 1 };

export class DamagedStateError extends UserError {}

/** A versioned JSON file that cannot be learned again, so damage stops the agent. Undefined if missing. */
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
    return parseVersioned(JSON.parse(text), schema, path, FORMAT);
  } catch (error) {
    if (error instanceof NewerFormatError) throw error;
    throw new DamagedStateError(`${path} is damaged; ${fix}`);
  }
}

export function writeState(path: string, state: object): Promise<void> {
  return writePrivately(path, JSON.stringify({ version: FORMAT.version, ...state }, null, 2));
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
