import type { Content, ZimDirectory } from './directory.ts';
import { BrokenZimError, type ReadRange, readOffset } from './header.ts';
import type { Packed, Unpacker } from './unpacker.ts';

const HAS_LONG_OFFSETS = 0x10;
const FORMATS = ['plain', 'plain', 'zlib', 'bzip2', 'xz', 'zstd'] as const;

/** The bytes of one entry. */
export interface Blob {
  length: number;
  read: ReadRange;
}

/** How a cluster is stored, by its first byte. Throws for what cannot be read. */
export function clusterFormat(flags: number): Packed['format'] | 'plain' {
  const format = FORMATS[flags & 0x0f] ?? 'an unknown method';
  if (format === 'plain' || format === 'xz' || format === 'zstd') return format;
  throw new BrokenZimError(`it is compressed with ${format}, and mashcache reads zstd and xz`);
}

/** A cluster begins with the offset of each blob, and of the last one's end. `id` names the file. */
export async function openBlob(
  { id, directory, unpacker }: { id: string; directory: ZimDirectory; unpacker: Unpacker },
  { cluster, blob }: Content,
): Promise<Blob> {
  const { at, flags } = await directory.clusterAt(cluster);
  const format = clusterFormat(flags);
  const extent = { id: `${id}/${cluster}`, start: at + 1, end: directory.length };
  const within = (offset: number, length: number): number => {
    if (extent.start + offset + length <= extent.end) return extent.start + offset;
    throw new BrokenZimError('a cluster reaches beyond the end of the file');
  };
  const read: ReadRange = async (offset, length) =>
    format === 'plain'
      ? directory.read(within(offset, length), length)
      : unpacker.read({ ...extent, format, read: directory.read }, offset, length);
  const width = flags & HAS_LONG_OFFSETS ? 8 : 4;
  const offsetOf = async (number: number): Promise<number> => {
    const bytes = await read(number * width, width);
    return width === 8 ? readOffset(bytes) : bytes.readUInt32LE();
  };
  const tableEnd = await offsetOf(0);
  if ((blob + 2) * width > tableEnd) throw new BrokenZimError('a cluster lacks one of its entries');
  const [start, end] = [await offsetOf(blob), await offsetOf(blob + 1)];
  if (start < tableEnd || end < start) throw new BrokenZimError('a cluster has a wrong offset');
  if (format === 'plain') within(start, end - start);
  return { length: end - start, read: (offset, length) => read(start + offset, length) };
}
