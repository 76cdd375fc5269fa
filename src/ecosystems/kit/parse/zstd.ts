import { formatBytes } from '../../../base/format.ts';
import { SOURCE_ZSTD_WINDOW_BYTES } from '../../limits.ts';
import { ByteReader } from './byte-reader.ts';

const RUN_LENGTH_BLOCK = 1;
const BLOCK_MAX_BYTES = 128 * 1024;

/**
 * Decodes the first frame (RFC 8878 section 3.1.1). The library bounds neither its window nor what
 * one call puts out, so it gets a checked header and then one block at a time.
 */
export async function* unzstd(chunks: AsyncIterable<Buffer>): AsyncGenerator<Buffer> {
  const { Decompress } = await import('fzstd');
  const reader = new ByteReader(chunks);
  const decoded: Buffer[] = [];
  const decoder = new Decompress((bytes) => decoded.push(Buffer.from(bytes)));
  const { header, checksumBytes } = await readFrameHeader(reader);
  decoder.push(header);
  for (let isLast = false; !isLast; ) {
    const head = await reader.take(3);
    const fields = head.readUIntLE(0, 3);
    isLast = (fields & 1) === 1;
    if (fields >> 3 > BLOCK_MAX_BYTES) throw new Error('a zstd block is too large');
    const size = ((fields >> 1) & 3) === RUN_LENGTH_BLOCK ? 1 : fields >> 3;
    const content = await reader.take(size + (isLast ? checksumBytes : 0));
    decoder.push(Buffer.concat([head, content]), isLast);
    yield* decoded.splice(0);
  }
}

async function readFrameHeader(
  reader: ByteReader,
): Promise<{ header: Buffer; checksumBytes: number }> {
  const flags = (await reader.peek(5))[4] ?? 0;
  const isSingleSegment = (flags & 0x20) !== 0;
  const dictionaryBytes = [0, 1, 2, 4][flags & 3] ?? 0;
  const sizeBytes = [isSingleSegment ? 1 : 0, 2, 4, 8][flags >> 6] ?? 0;
  const header = await reader.take(5 + (isSingleSegment ? 0 : 1) + dictionaryBytes + sizeBytes);
  const descriptor = header[5] ?? 0;
  const windowBytes = isSingleSegment
    ? header.subarray(-sizeBytes).reduceRight((size, byte) => size * 256 + byte, 0)
    : 2 ** (10 + (descriptor >> 3)) * (1 + (descriptor & 7) / 8);
  if (windowBytes > SOURCE_ZSTD_WINDOW_BYTES) {
    throw new Error(`a zstd window is larger than ${formatBytes(SOURCE_ZSTD_WINDOW_BYTES)}`);
  }
  return { header, checksumBytes: flags & 4 };
}
