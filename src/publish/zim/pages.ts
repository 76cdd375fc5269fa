import { createHash } from 'node:crypto';
import { sha256Hex } from '../../base/bytes/sha256.ts';
import { ZIM_SLAB_BYTES } from '../limits.ts';
import type { SourceDocument } from '../types.ts';
import { type Blob, openBlob } from './blobs.ts';
import { type Entry, ZimDirectory } from './directory.ts';
import { BrokenZimError, type ReadRange } from './header.ts';
import { Unpacker } from './unpacker.ts';

/** What people read, unlike the pictures, styles and scripts that belong to it. */
const PAGE_TYPE =
  /^(text\/(html|plain|markdown)|application\/(xhtml\+xml|pdf|epub\+zip|vnd\.(openxml|oasis)))/i;

/** A ZIM file's pages, cluster by cluster, so that each is unpacked once. */
export async function* pagesOf(
  read: ReadRange,
  length: number,
  wants: (path: string, mediaType: string) => boolean,
): AsyncGenerator<SourceDocument> {
  const directory = await ZimDirectory.open(read, length);
  const file = { id: '', directory, unpacker: new Unpacker() };
  const isWanted = ({ path, content }: Entry): boolean =>
    !!path && !!content && PAGE_TYPE.test(content.mediaType) && wants(path, content.mediaType);
  for (const number of await inClusterOrder(directory, isWanted)) {
    const { path = '', title, content } = await directory.entryAt(number);
    if (!content) continue;
    const heading = { path, mediaType: content.mediaType, ...(title && { title }) };
    try {
      const blob = await openBlob(file, content);
      const sha256 = await digestOf(blob);
      yield { ...heading, length: blob.length, sha256, read: () => blob.read(0, blob.length) };
    } catch (error) {
      if (!(error instanceof BrokenZimError)) throw error;
      // Whoever reads it is told why it cannot be, and the other pages are still of use.
      const sha256 = sha256Hex(error.message);
      yield { ...heading, length: 0, sha256, read: () => Promise.reject(error) };
    }
  }
}

/** A counting sort, which takes four bytes a page. */
async function inClusterOrder(
  directory: ZimDirectory,
  isWanted: (entry: Entry) => boolean,
): Promise<Uint32Array> {
  const forEach = async (work: (cluster: number, number: number) => void): Promise<void> => {
    for await (const entry of directory.entries()) {
      if (entry.content && isWanted(entry)) work(entry.content.cluster, entry.number);
    }
  };
  const places = new Uint32Array(directory.header.clusterCount);
  const advance = (cluster: number): number => {
    const place = places[cluster] ?? 0;
    places[cluster] = place + 1;
    return place;
  };
  await forEach(advance);
  let total = 0;
  for (const [cluster, count] of places.entries()) {
    places[cluster] = total;
    total += count;
  }
  const numbers = new Uint32Array(total);
  await forEach((cluster, number) => {
    numbers[advance(cluster)] = number;
  });
  return numbers;
}

async function digestOf({ length, read }: Blob): Promise<string> {
  const hash = createHash('sha256');
  for (let at = 0; at < length; at += ZIM_SLAB_BYTES) {
    hash.update(await read(at, Math.min(ZIM_SLAB_BYTES, length - at)));
  }
  return hash.digest('hex');
}
