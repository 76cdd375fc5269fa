import type { DigestTable } from '../kit/indexes/digest-table.ts';
import { ByteReader } from '../kit/parse/byte-reader.ts';
import type { Chunks } from '../kit/parse/decompress.ts';
import { checkRecordSize, cutBefore } from '../kit/parse/text.ts';
import { SOURCE_DIGESTS_PER_INDEX } from '../limits.ts';

const MD5 = /^[\da-f]{32}$/;
const STRING_VECTOR = 16;

/** Learns the MD5 of each `NAME_VERSION`, from `PACKAGES` or from `PACKAGES.rds`, which R prefers. */
export async function parsePackages(chunks: Chunks, table: DigestTable): Promise<void> {
  const reader = new ByteReader(chunks);
  const isSerialised = `${await reader.peek(2)}` === 'X\n';
  await (isSerialised ? parseMatrix(reader, table) : parseText(reader.rest(), table));
}

async function parseText(chunks: Chunks, table: DigestTable): Promise<void> {
  for await (const text of cutBefore('\nPackage:', chunks)) {
    for (const record of text.split(/\n(?=Package:)/)) {
      const field = (name: string): string =>
        new RegExp(`^${name}:\\s*(\\S+)`, 'm').exec(record)?.[1] ?? '';
      const md5 = field('MD5sum');
      // One with a path is in another folder.
      if (MD5.test(md5) && !field('Path'))
        table.add(`${field('Package')}_${field('Version')}`, `md5:${md5}`);
    }
  }
}

/**
 * A matrix of strings, column by column, with names first and versions second. Its size and headings
 * come last, so the columns are told by their content: only a version starts with a digit.
 */
async function parseMatrix(reader: ByteReader, table: DigestTable): Promise<void> {
  const format = (await reader.take(14)).readInt32BE(2);
  if (format >= 3) await takeText(reader, (await reader.take(4)).readInt32BE());
  const head = await reader.take(8);
  if (head[3] !== STRING_VECTOR) throw new Error('it is not a matrix of strings');
  const files: string[] = [];
  let rows = 0;
  for (let cell = 0; cell < head.readInt32BE(4); cell++) {
    const text = await takeText(reader, (await reader.take(8)).readInt32BE(4));
    if (rows === 0 && /^\d/.test(text)) rows = cell;
    if (rows === 0 && files.push(text) > SOURCE_DIGESTS_PER_INDEX) return;
    if (rows === 0) continue;
    if (cell < 2 * rows) files[cell - rows] += `_${text}`;
    else if (MD5.test(text)) table.add(`${files[cell % rows]}`, `md5:${text}`);
  }
}

/** Only a start is kept: names and digests are short. A missing value has a length of -1. */
async function takeText(reader: ByteReader, length: number): Promise<string> {
  checkRecordSize(length);
  return length > 0 ? (await reader.take(length)).toString('latin1', 0, 128) : '';
}
