// A frame is a length and a CRC-32 of what follows them: a count, each row's id and URL hash, and
// then the rows in CBOR. Start-up needs only the ids and hashes, so it decodes no row.

import { crc32 } from 'node:zlib';
import { decodeCbor, encodeCbor } from '../../base/formats/cbor.ts';
import { type Row, urlHashOf } from './listing.ts';

export const FRAME_PREFIX_BYTES = 8;
const KEYS_AT = FRAME_PREFIX_BYTES + 2;
const ID_BYTES = 16;
const KEY_BYTES = ID_BYTES + 4;

type Mark = NonNullable<Row['seen']>;
type PackedRow = [
  url: string,
  segment: number | null,
  length: number | null,
  generation: string,
  isPrivate: boolean,
  bornAt: number,
  /** Most rows have the same mark, so a frame lists its marks once and rows give a place there. */
  mark: number | null,
  status: number,
  headers: Row['headers'],
  stamp: number,
  outdated?: boolean,
];

export function encodeFrame(rows: Row[]): Buffer {
  const keys = Buffer.alloc(KEYS_AT + rows.length * KEY_BYTES);
  const marks: Mark[] = [];
  const places = new Map<string, number>();
  const placeOf = (mark: Mark): number => {
    const text = JSON.stringify(mark);
    const place = places.get(text) ?? marks.push(mark) - 1;
    places.set(text, place);
    return place;
  };
  const packed = rows.map((row, index): PackedRow => {
    keys.write(row.id, KEYS_AT + index * KEY_BYTES, 'hex');
    keys.writeUInt32BE(urlHashOf(row.url), KEYS_AT + index * KEY_BYTES + ID_BYTES);
    const {
      url,
      segment = null,
      length = null,
      generation,
      bornAt,
      seen,
      status,
      headers,
      stamp,
    } = row;
    const mark = seen ? placeOf(seen) : null;
    const fields = [url, segment, length, generation, row.private, bornAt, mark] as const;
    return [...fields, status, headers, stamp, row.outdated ?? false];
  });
  const frame = Buffer.concat([keys, encodeCbor([marks, packed])]);
  frame.writeUInt16BE(rows.length, FRAME_PREFIX_BYTES);
  frame.writeUInt32BE(frame.length - FRAME_PREFIX_BYTES, 0);
  frame.writeUInt32BE(crc32(frame.subarray(FRAME_PREFIX_BYTES)), 4);
  return frame;
}

export class Frame {
  readonly count: number;
  private decoded: [Mark[], PackedRow[]] | undefined;

  private constructor(
    readonly position: number,
    private readonly bytes: Buffer,
  ) {
    this.count = bytes.readUInt16BE(FRAME_PREFIX_BYTES);
  }

  /** Undefined if the bytes are damaged. */
  static of(position: number, bytes: Buffer): Frame | undefined {
    const isSound =
      bytes.length > KEYS_AT && crc32(bytes.subarray(FRAME_PREFIX_BYTES)) === bytes.readUInt32BE(4);
    return isSound ? new Frame(position, bytes) : undefined;
  }

  get end(): number {
    return this.position + this.bytes.length;
  }

  id(index: number): string {
    const at = KEYS_AT + index * KEY_BYTES;
    return this.bytes.toString('hex', at, at + ID_BYTES);
  }

  urlHash(index: number): number {
    return this.bytes.readUInt32BE(KEYS_AT + index * KEY_BYTES + ID_BYTES);
  }

  row(index: number): Row {
    const encoded = this.bytes.subarray(KEYS_AT + this.count * KEY_BYTES);
    this.decoded ??= decodeCbor(encoded) as [Mark[], PackedRow[]];
    const [marks, rows] = this.decoded;
    const [
      url,
      segment,
      length,
      generation,
      isPrivate,
      bornAt,
      mark,
      status,
      headers,
      stamp,
      outdated,
    ] = rows[index] as PackedRow;
    return {
      id: this.id(index),
      segment: segment ?? undefined,
      url,
      length: length ?? undefined,
      generation,
      private: isPrivate,
      bornAt,
      seen: mark === null ? undefined : marks[mark],
      status,
      headers,
      stamp,
      outdated: outdated || undefined,
    };
  }

  rowWithId(id: string): Row | undefined {
    for (let index = 0; index < this.count; index++)
      if (this.id(index) === id) return this.row(index);
    return undefined;
  }
}
