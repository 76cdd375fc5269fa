// What the decoders need done to a cluster's stream before they can take it.
import { BrokenZimError } from './header.ts';

const XZ_MAGIC = '\xfd7zXZ\0';
const ZSTD_MAGIC = 0xfd2fb528;
const SINGLE_SEGMENT = 0x20;
const HAS_CHECKSUM = 0x04;
/** The decoder takes a window for the most that a block may hold, too. */
const SMALLEST_WINDOW = 128 * 1024;

const sizeOf = (descriptor: number): number =>
  2 ** (10 + (descriptor >> 3)) * (1 + (descriptor & 7) / 8);

/**
 * Gives the start of a zstd frame a header that declares a window of at most `maxBytes` (RFC 8878
 * section 3.1.1.1). Some ZIM files declare 128 MiB for a cluster of one, and the decoder allocates
 * what is declared. If `isSmaller`, only the first `maxBytes` that come out can be trusted.
 */
export function withWindow(start: Buffer, maxBytes: number): { head: Buffer; isSmaller: boolean } {
  const flags = start[4] ?? 0;
  const isSingle = (flags & SINGLE_SEGMENT) !== 0;
  const sizeBytes = [Number(isSingle), 2, 4, 8][flags >> 6] ?? 0;
  const headerBytes = 5 + Number(!isSingle) + sizeBytes;
  if (start.length < headerBytes || start.readUInt32LE(0) !== ZSTD_MAGIC || (flags & 3) !== 0) {
    throw new BrokenZimError('a cluster is not the zstd that it says it is');
  }
  const stated = start.subarray(headerBytes - sizeBytes, headerBytes);
  const declared = isSingle
    ? stated.reduceRight((size, byte) => size * 256 + byte, 0) + (sizeBytes === 2 ? 256 : 0)
    : sizeOf(start[5] ?? 0);
  let descriptor = 0;
  while (sizeOf(descriptor) < Math.max(SMALLEST_WINDOW, Math.min(declared, maxBytes))) descriptor++;
  const header = Buffer.of(...start.subarray(0, 4), flags & HAS_CHECKSUM, descriptor);
  const head = Buffer.concat([header, start.subarray(headerBytes)]);
  return { head, isSmaller: declared > maxBytes };
}

/**
 * Cuts an xz stream off at its footer: the file does not say where a cluster ends, and the decoder
 * takes what follows for a second stream. The length of each chunk must be a multiple of four.
 */
export async function* untilXzEnds(chunks: AsyncIterable<Buffer>): AsyncGenerator<Buffer> {
  let footerEnd: Buffer | undefined;
  let carried: Buffer = Buffer.alloc(0);
  for await (const chunk of chunks) {
    if (!footerEnd && chunk.toString('latin1', 0, XZ_MAGIC.length) !== XZ_MAGIC) {
      throw new BrokenZimError('a cluster is not the xz that it says it is');
    }
    // The high half of the index's small size, the header's flags again, and "YZ".
    footerEnd ??= Buffer.of(0, 0, ...chunk.subarray(6, 8), ...Buffer.from('YZ'));
    const bytes = Buffer.concat([carried, chunk]);
    for (let at = bytes.indexOf(footerEnd); at >= 0; at = bytes.indexOf(footerEnd, at + 1)) {
      const end = at + footerEnd.length;
      if (end % 4 === 0) return yield bytes.subarray(carried.length, end);
    }
    yield chunk;
    carried = chunk.subarray(-4);
  }
}
