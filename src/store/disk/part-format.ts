// A part's file is its body, then its description in CBOR, then a footer. The description comes
// last because a body's length and checksums are known only once it has been written.

import { crc32 } from 'node:zlib';
import * as v from 'valibot';
import { decodeCbor, encodeCbor } from '../../base/formats/cbor.ts';
import { quickCheck } from '../../base/formats/quick-check.ts';
import { BLOCK_BYTES, PART_META_MAX_BYTES } from '../limits.ts';
import { blockSum } from './block-sum.ts';

export const STORE_VERSION = 1;
const MAGIC = Buffer.from('MASH').readUInt32BE();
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
  const trailer = encodeCbor(description, 0, FOOTER_BYTES);
  const footer = trailer.length - FOOTER_BYTES;
  trailer.writeUInt32BE(footer, footer);
  trailer.writeUInt32BE(crc32(trailer.subarray(0, footer)), footer + 4);
  trailer.writeUInt32BE(STORE_VERSION, footer + 8);
  trailer.writeUInt32BE(MAGIC, footer + 12);
  return trailer;
}

/** How many of a file's last bytes `decodeTrailer` needs, given at least its footer. */
export function trailerBytes(tail: Buffer): number {
  const footer = tail.length - FOOTER_BYTES;
  if (footer < 0 || tail.readUInt32BE(footer + 12) !== MAGIC)
    throw new DamageError('it has no footer');
  const length = tail.readUInt32BE(footer);
  if (tail.readUInt32BE(footer + 8) !== STORE_VERSION || length > PART_META_MAX_BYTES) {
    throw new DamageError('its footer is damaged');
  }
  return length + FOOTER_BYTES;
}

/** The checksums are a view of `tail`. */
export function decodeTrailer(tail: Buffer, id: string, fileBytes: number): Description {
  const trailer = trailerBytes(tail);
  const encoded = tail.subarray(-trailer, -FOOTER_BYTES);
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
    const blockBytes = bytes.length <= BLOCK_BYTES ? bytes : bytes.subarray(at, at + BLOCK_BYTES);
    if (blockSum(blockBytes) !== checksums.readUInt32BE(4 * block)) {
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
      const before = this.sums[block];
      this.sums[block] = before === undefined ? blockSum(piece) : crc32(piece, before);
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
