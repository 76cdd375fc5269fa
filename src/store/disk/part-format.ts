// A part's file is its body, then its description in CBOR, then a footer. The description comes
// last because a body's length and checksums are known only once it has been written.
import * as v from 'valibot';
import { decodeCbor, encodeCbor } from '../../base/formats/cbor.ts';
import { quickCheck } from '../../base/formats/quick-check.ts';
import { BLOCK_BYTES, PART_META_MAX_BYTES } from '../limits.ts';
import { crc32 } from './checksum.ts';

export const STORE_VERSION = 1;
const MAGIC = 'MASH';
/** Description length, description CRC-32 and version, as 32-bit numbers; then the magic. */
export const FOOTER_BYTES = 16;
const FILESYSTEM_BLOCK_BYTES = 4096;
const TYPICAL_META_BYTES = 1024;

const descriptionSchema = v.object({
  id: v.string(),
  length: v.number(),
  /** One big-endian CRC-32 for each block of the body. */
  checksums: v.custom<Buffer>(Buffer.isBuffer),
  meta: v.unknown(),
});
export type Description = v.InferOutput<typeof descriptionSchema>;
const isDescription = quickCheck(descriptionSchema);

export class DamageError extends Error {}

export function encodeTrailer(description: Description): Buffer {
  const encoded = encodeCbor(description);
  const footer = Buffer.alloc(FOOTER_BYTES);
  footer.writeUInt32BE(encoded.length, 0);
  footer.writeUInt32BE(crc32(encoded), 4);
  footer.writeUInt32BE(STORE_VERSION, 8);
  footer.write(MAGIC, 12, 'latin1');
  return Buffer.concat([encoded, footer]);
}

/** How many of a file's last bytes `decodeTrailer` needs, given at least its footer. */
export function trailerBytes(tail: Buffer): number {
  const footer = tail.subarray(-FOOTER_BYTES);
  if (footer.toString('latin1', 12) !== MAGIC) throw new DamageError('it has no footer');
  const length = footer.readUInt32BE(0);
  if (footer.readUInt32BE(8) !== STORE_VERSION || length > PART_META_MAX_BYTES) {
    throw new DamageError('its footer is damaged');
  }
  return length + FOOTER_BYTES;
}

export function decodeTrailer(tail: Buffer, id: string, fileBytes: number): Description {
  const trailer = trailerBytes(tail);
  // A copy, so that the checksums do not keep a whole read alive.
  const encoded = Buffer.from(tail.subarray(-trailer, -FOOTER_BYTES));
  if (crc32(encoded) !== tail.readUInt32BE(tail.length - FOOTER_BYTES + 4)) {
    throw new DamageError('its description fails its checksum');
  }
  const description = decodeCbor(encoded);
  if (!isDescription(description)) throw new DamageError('its description is malformed');
  if (description.id !== id || description.length + trailer !== fileBytes) {
    throw new DamageError('its description belongs to another file');
  }
  return description;
}

/** Checks whole blocks, of which only the body's last may be short. */
export function verifyBlocks(bytes: Buffer, firstBlock: number, checksums: Buffer): void {
  for (let at = 0, block = firstBlock; at < bytes.length; at += BLOCK_BYTES, block++) {
    if (crc32(bytes.subarray(at, at + BLOCK_BYTES)) !== checksums.readUInt32BE(4 * block)) {
      throw new DamageError(`block ${block} fails its checksum`);
    }
  }
}

/** Sums a body's blocks as it arrives in chunks of any size. */
export class BlockSums {
  private readonly sums: number[] = [];
  length = 0;

  add(chunk: Buffer): void {
    for (let at = 0; at < chunk.length; ) {
      const block = Math.floor(this.length / BLOCK_BYTES);
      const piece = chunk.subarray(at, at + BLOCK_BYTES - (this.length % BLOCK_BYTES));
      this.sums[block] = crc32(piece, this.sums[block] ?? 0);
      this.length += piece.length;
      at += piece.length;
    }
  }

  /** The sums of the blocks from `first` up to `end`. */
  toBuffer(first = 0, end = Infinity): Buffer {
    const sums = this.sums.slice(first, end);
    const bytes = Buffer.allocUnsafe(4 * sums.length);
    for (const [block, sum] of sums.entries()) bytes.writeUInt32BE(sum, 4 * block);
    return bytes;
  }
}

export function diskBytesOfFile(fileBytes: number): number {
  return Math.ceil(fileBytes / FILESYSTEM_BLOCK_BYTES) * FILESYSTEM_BLOCK_BYTES;
}

/** An estimate, for a body whose description is not written yet. */
export function diskBytesOfBody(bodyBytes: number): number {
  return diskBytesOfFile(bodyBytes + TYPICAL_META_BYTES);
}
