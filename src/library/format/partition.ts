// A partition is a file of lists in the order of their keys:
//   header     "MCI1", the number of blocks, the CRC-32 of the directory
//   directory  for each block: its first key and entry, where it ends, and its CRC-32
//   blocks     records of a key, the length of the whole list, and a sized piece of it
import { crc32 } from 'node:zlib';
import { ByteReader, ByteWriter } from './bytes.ts';
import { NO_BYTES } from './list.ts';

const MAGIC = Buffer.from('MCI1');
const HEADER_BYTES = 12;
export const DIRECTORY_ROW_BYTES = 20;

/** Where a block or a partition begins: at a list's start, or at an entry within it. */
export interface Bound {
  key: number;
  firstId: number;
}

export interface Block extends Bound {
  length: number;
}

/** Bytes of a partition, from its start to its end. */
export type ReadRange = (start: number, end: number) => Promise<Buffer>;

/** Some or all of a list, and the number of entries in all of it. */
export interface FoundList {
  list: Buffer;
  total: number;
}

class DamagedPartitionError extends Error {
  constructor() {
    super('a partition of the index is damaged');
  }
}

/** The places, among `count` rising bounds, of those whose stretch may hold some of a list. */
export function placesOf(key: number, count: number, boundAt: (place: number) => Bound): number[] {
  let after = 0;
  for (let high = count; after < high; ) {
    const middle = (after + high) >> 1;
    if (boundAt(middle).key <= key) after = middle + 1;
    else high = middle;
  }
  const places: number[] = [];
  for (let place = after - 1; place >= 0; place--) {
    places.push(place);
    const bound = boundAt(place);
    if (bound.key < key || bound.firstId === 0) break;
  }
  return places.reverse();
}

/** `content` is the blocks, end to end. */
export function encodePartition(blocks: readonly Block[], content: Buffer): Buffer {
  const directory = new ByteWriter();
  let end = 0;
  for (const { key, firstId, length } of blocks) {
    const check = crc32(content.subarray(end, end + length));
    end += length;
    directory.double(key).uint32(firstId).uint32(end).uint32(check);
  }
  const header = new ByteWriter()
    .bytes(MAGIC)
    .uint32(blocks.length)
    .uint32(crc32(directory.view()));
  return Buffer.concat([header.view(), directory.view(), content]);
}

/** A partition's directory, by which its lists are found. Whatever it returns has been checked. */
export class Partition {
  private constructor(private readonly directory: Buffer) {}

  static async open(read: ReadRange): Promise<Partition> {
    const header = await read(0, HEADER_BYTES);
    if (header.length < HEADER_BYTES || !MAGIC.equals(header.subarray(0, MAGIC.length))) {
      throw new DamagedPartitionError();
    }
    // No sound partition has nearly so many blocks, and a damaged count must not size a buffer.
    const blocks = Math.min(header.readUInt32LE(4), 2 ** 16);
    const directory = await read(HEADER_BYTES, HEADER_BYTES + blocks * DIRECTORY_ROW_BYTES);
    if (crc32(directory) !== header.readUInt32LE(8)) throw new DamagedPartitionError();
    // A view would keep a whole shard in RAM.
    return new Partition(Buffer.from(directory));
  }

  /** What this partition has of a list. With `wanted`, only the pieces where those entries lie. */
  async find(read: ReadRange, key: number, wanted?: readonly number[]): Promise<FoundList> {
    const count = this.directory.length / DIRECTORY_ROW_BYTES;
    const places = placesOf(key, count, (place) => this.boundAt(place));
    const pieces: Buffer[] = [];
    let total = 0;
    for (const run of runsOf(wanted ? this.holding(places, wanted) : places)) {
      const start = this.endOf((run[0] as number) - 1);
      const bytes = await read(start, this.endOf(run.at(-1) as number));
      for (const place of run) {
        const block = bytes.subarray(this.endOf(place - 1) - start, this.endOf(place) - start);
        if (crc32(block) !== this.fieldOf(place, 16)) throw new DamagedPartitionError();
        const found = recordIn(block, key);
        if (found) pieces.push(found.list);
        total = found?.total ?? total;
      }
    }
    return { list: pieces.length > 1 ? Buffer.concat(pieces) : (pieces[0] ?? NO_BYTES), total };
  }

  /** Any piece tells the list's length, so one is read even if none is wanted. */
  private holding(places: number[], wanted: readonly number[]): number[] {
    let at = 0;
    const needed = places.filter((place, order) => {
      const end = order + 1 < places.length ? this.boundAt(place + 1).firstId : Infinity;
      const from = at;
      while ((wanted[at] ?? Infinity) < end) at++;
      return at > from;
    });
    return needed.length > 0 ? needed : places.slice(-1);
  }

  private boundAt(place: number): Bound {
    const key = this.directory.readDoubleLE(place * DIRECTORY_ROW_BYTES);
    return { key, firstId: this.fieldOf(place, 8) };
  }

  private endOf(place: number): number {
    return HEADER_BYTES + this.directory.length + (place < 0 ? 0 : this.fieldOf(place, 12));
  }

  private fieldOf(place: number, offset: number): number {
    return this.directory.readUInt32LE(place * DIRECTORY_ROW_BYTES + offset);
  }
}

/** Neighbouring blocks are read at once. */
function runsOf(places: number[]): number[][] {
  const runs: number[][] = [];
  for (const place of places) {
    const run = runs.at(-1);
    if (run?.at(-1) === place - 1) run.push(place);
    else runs.push([place]);
  }
  return runs;
}

function recordIn(block: Buffer, key: number): FoundList | undefined {
  for (const reader = new ByteReader(block); !reader.isAtEnd; ) {
    const isIt = reader.double() === key;
    const total = reader.varint();
    if (isIt) return { total, list: reader.sized() };
    reader.skipSized();
  }
  return undefined;
}
