/** The text of a file as editors save it: UTF-8, UTF-16 or UTF-32, with or without a mark. */
export function decodeTypedText(bytes: Buffer): string {
  return decode(bytes)
    .replace(/^\uFEFF+/, '')
    .replace(/\r+\n|\r/g, '\n');
}

/** With the mark and the line endings as they are. */
export function decode(bytes: Buffer): string {
  // Our files start with a mark or with ASCII, so the zeros among the first bytes tell the width.
  const start = bytes.subarray(0, 4).toString('hex');
  if (/^(fffe|..00)0000|^0000(feff|00..)/.test(start) && bytes.length % 4 === 0) {
    const read = start.startsWith('0000') ? 'readUInt32BE' : 'readUInt32LE';
    return Array.from({ length: bytes.length / 4 }, (_, index) =>
      String.fromCodePoint(Math.min(bytes[read](index * 4), 0x10ffff)),
    ).join('');
  }
  const even = bytes.subarray(0, bytes.length & ~1);
  if (/^(fffe|..00)/.test(start)) return even.toString('utf16le');
  if (/^(feff|00)/.test(start)) return Buffer.from(even).swap16().toString('utf16le');
  return bytes.toString('utf8');
}
