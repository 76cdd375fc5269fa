import { createHash } from 'node:crypto';

const MAGIC = Buffer.from('MCLJ');
const LENGTH_AT = MAGIC.length;
const CHECKSUM_AT = LENGTH_AT + 4;
const HEADER_BYTES = CHECKSUM_AT + 8;

const checksumOf = (payload: Buffer): Buffer =>
  createHash('sha256')
    .update(payload)
    .digest()
    .subarray(0, HEADER_BYTES - CHECKSUM_AT);

export function frameOf(payload: Buffer): Buffer {
  const length = Buffer.alloc(CHECKSUM_AT - LENGTH_AT);
  length.writeUInt32BE(payload.length);
  return Buffer.concat([MAGIC, length, checksumOf(payload), payload]);
}

/** Skips what is torn or damaged, and goes on at the next whole frame. */
export function payloadsOf(journal: Buffer): Buffer[] {
  const payloads: Buffer[] = [];
  let at = journal.indexOf(MAGIC);
  while (at >= 0 && at + HEADER_BYTES <= journal.length) {
    const start = at + HEADER_BYTES;
    const end = start + journal.readUInt32BE(at + LENGTH_AT);
    const payload = journal.subarray(start, end);
    const isWhole =
      end <= journal.length &&
      checksumOf(payload).equals(journal.subarray(at + CHECKSUM_AT, start));
    if (isWhole) payloads.push(payload);
    at = journal.indexOf(MAGIC, isWhole ? end : at + 1);
  }
  return payloads;
}
