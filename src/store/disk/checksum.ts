import zlib from 'node:zlib';

let table: Int32Array | undefined;

/** The same CRC-32 for Node before 20.15, the last for some 32-bit boards. */
export function portableCrc32(bytes: Uint8Array, previous = 0): number {
  table ??= Int32Array.from({ length: 256 }, (_, byte) => {
    let value = byte;
    for (let bit = 0; bit < 8; bit++) value = (value >>> 1) ^ (value & 1 ? 0xedb88320 : 0);
    return value;
  });
  let crc = ~previous;
  for (let at = 0; at < bytes.length; at++) {
    crc = (crc >>> 8) ^ (table[(crc ^ (bytes[at] as number)) & 255] as number);
  }
  return ~crc >>> 0;
}

export const crc32: (bytes: Uint8Array, previous?: number) => number = zlib.crc32 ?? portableCrc32;
