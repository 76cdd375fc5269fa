import { createHash } from 'node:crypto';
import { open } from 'node:fs/promises';
import { clusterFormat } from './blobs.ts';
import { ZimDirectory } from './directory.ts';
import { BrokenZimError, CHECKSUM_BYTES, type ReadRange } from './header.ts';

/**
 * Throws a BrokenZimError unless the file is whole, and its directory sound. `readAll` shows it
 * every byte, so that a caller who reads the file anyway does so only once. Counts the entries.
 */
export async function checkZim(
  location: string,
  readAll: (see: (chunk: Buffer) => void) => Promise<unknown>,
): Promise<number> {
  const handle = await open(location);
  try {
    const read: ReadRange = async (offset, length) =>
      (await handle.read(Buffer.alloc(length), 0, length, offset)).buffer;
    const directory = await ZimDirectory.open(read, (await handle.stat()).size);
    const { checksumAt } = directory.header;
    const hash = createHash('md5');
    let left = checksumAt ?? 0;
    await readAll((chunk) => {
      hash.update(chunk.subarray(0, left));
      left = Math.max(0, left - chunk.length);
    });
    if (checksumAt !== undefined && !hash.digest().equals(await read(checksumAt, CHECKSUM_BYTES))) {
      throw new BrokenZimError('it does not match its own checksum; download it again');
    }
    return await checkDirectory(directory);
  } finally {
    await handle.close();
  }
}

async function checkDirectory(directory: ZimDirectory): Promise<number> {
  const { entryCount, clusterCount } = directory.header;
  for (let number = 0; number < clusterCount; number++) {
    clusterFormat((await directory.clusterAt(number)).flags);
  }
  let [shown, before] = [0, ''];
  for (let number = 0; number < entryCount; number++) {
    const { key, path, target = 0 } = await directory.entryAt(number);
    if (key < before) throw new BrokenZimError('its entries are not in order');
    if (target >= entryCount) throw new BrokenZimError(`its entry ${number} redirects to nothing`);
    before = key;
    if (path !== undefined) shown++;
  }
  if (shown === 0) throw new BrokenZimError('it has no pages');
  return shown;
}
