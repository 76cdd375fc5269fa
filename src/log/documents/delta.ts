import { createHash } from 'node:crypto';
import { encodeCbor } from '../../base/formats/cbor.ts';
import { mix32 } from '../../base/random.ts';

const MIN_CHUNK_BYTES = 256;
const MAX_CHUNK_BYTES = 8192;
/** A cut where the top 9 bits are zero makes chunks of about 768 bytes. */
const CUT_SHIFT = 32 - 9;
const PRINT_BYTES = 6;
const CBOR_ARRAY_HEAD = 0x9a;
const STEPS_IN_A_WRITE = 64;

/** Each step is the number of a chunk that the receiver has, or bytes that it lacks. */
export type Delta = (number | Buffer)[];

/** Cuts where the content says to, so an edit moves only the cuts next to it. */
function chunksOf(content: Buffer): Buffer[] {
  const chunks: Buffer[] = [];
  let start = 0;
  let rolling = 0;
  for (let end = 1; end <= content.length; end++) {
    rolling = ((rolling << 1) + mix32((content[end - 1] ?? 0) + 1)) >>> 0;
    const length = end - start;
    const isCut = length >= MIN_CHUNK_BYTES && rolling >>> CUT_SHIFT === 0;
    if (!isCut && length < MAX_CHUNK_BYTES && end < content.length) continue;
    chunks.push(content.subarray(start, end));
    start = end;
  }
  return chunks;
}

const printOf = (chunk: Buffer): Buffer =>
  createHash('sha256').update(chunk).digest().subarray(0, PRINT_BYTES);

/** What a receiver sends to say which chunks it has. */
export function fingerprints(base: Buffer): Buffer {
  return Buffer.concat(chunksOf(base).map(printOf));
}

export function makeDelta(content: Buffer, prints: Buffer): Delta {
  const known = new Map<string, number>();
  for (let at = 0; at < prints.length; at += PRINT_BYTES) {
    known.set(prints.toString('hex', at, at + PRINT_BYTES), at / PRINT_BYTES);
  }
  return chunksOf(content).map((chunk) => known.get(printOf(chunk).toString('hex')) ?? chunk);
}

/** One CBOR array, a few steps at a time: the encoder keeps a buffer as large as its largest value. */
export async function* encodeDelta(delta: Delta): AsyncGenerator<Buffer> {
  const head = Buffer.of(CBOR_ARRAY_HEAD, 0, 0, 0, 0);
  head.writeUInt32BE(delta.length, 1);
  yield head;
  for (let at = 0; at < delta.length; at += STEPS_IN_A_WRITE) {
    yield Buffer.concat(delta.slice(at, at + STEPS_IN_A_WRITE).map((step) => encodeCbor(step)));
  }
}

/** The result has `length` bytes whatever the delta says. The caller checks its digest. */
export function applyDelta(base: Buffer, delta: Delta, length: number): Buffer {
  const chunks = chunksOf(base);
  const pieces = delta.flatMap((step) => (typeof step === 'number' ? (chunks[step] ?? []) : step));
  return Buffer.concat(pieces, length);
}
