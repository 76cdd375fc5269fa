// A posting holds all that BM25 needs of its document, so that whoever has a list can rank it.
// Its payload is the document's language and length, a byte each, and the term's count in the text;
// then, for a term of the title, its count there and the title's length.
import { ByteReader, type ByteWriter } from './bytes.ts';
import type { ListCursor } from './list.ts';

/** Positions left out after the title, and after the file's name, so that no phrase runs on. */
export const GAP_POSITIONS = 100;

/** Lengths are kept to within 3%. */
const LENGTH_STEP = 1.06;
const LENGTHS = Float64Array.from({ length: 256 }, (_, code) => LENGTH_STEP ** code - 1);

export class Posting {
  /** A place in its segment's list of languages. */
  language = 0;
  length = 0;
  count = 0;
  titleCount = 0;
  titleLength = 0;

  /** Fills in this object, as making one for each posting would be most of a query's work. */
  read({ list, start, end }: ListCursor): this {
    this.language = list[start] as number;
    this.length = LENGTHS[list[start + 1] as number] as number;
    let at = start + 2;
    this.count = list[at++] as number;
    if (this.count > 127) this.count = (this.count & 127) | ((list[at++] as number) << 7);
    this.titleCount = at < end ? (list[at] as number) : 0;
    this.titleLength = at < end ? (list[at + 1] as number) : 0;
    return this;
  }

  write(writer: ByteWriter): ByteWriter {
    writer.byte(this.language);
    writer.byte(Math.min(255, Math.round(Math.log1p(this.length) / Math.log(LENGTH_STEP))));
    writer.varint(Math.min(this.count, 2 ** 14 - 1));
    if (this.titleCount === 0) return writer;
    return writer.byte(Math.min(255, this.titleCount)).byte(Math.min(255, this.titleLength));
  }
}

/** `positions` never fall. */
export function writePositions(writer: ByteWriter, positions: readonly number[]): ByteWriter {
  let last = 0;
  for (const position of positions) {
    writer.varint(position - last);
    last = position;
  }
  return writer;
}

export function readPositions({ list, start, end }: ListCursor): number[] {
  const positions: number[] = [];
  let position = 0;
  for (const reader = new ByteReader(list, start); reader.at < end; ) {
    position += reader.varint();
    positions.push(position);
  }
  return positions;
}
