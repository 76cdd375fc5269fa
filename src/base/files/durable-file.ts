import { randomUUID } from 'node:crypto';
import { type FileHandle, open, rename, rm, writeFile } from 'node:fs/promises';
import { dirname } from 'node:path';

/** After a power cut the file holds the old content or the new, never a mix. */
export async function writeDurably(
  path: string,
  content: Uint8Array | Uint8Array[] | string,
  mode = 0o600,
  /** Runs before the file takes its place, as to give it an owner. */
  prepare?: (draft: FileHandle) => Promise<void>,
): Promise<void> {
  const aside = `${path}.${randomUUID()}.tmp`;
  try {
    const file = await open(aside, 'wx', mode);
    try {
      await writeFile(file, content);
      await prepare?.(file);
      await file.sync();
    } finally {
      await file.close();
    }
    await rename(aside, path);
  } catch (error) {
    await rm(aside, { force: true });
    throw error;
  }
  const folder = await open(dirname(path), 'r');
  await folder.sync().finally(() => folder.close());
}
