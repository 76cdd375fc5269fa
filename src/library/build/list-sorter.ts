import { ByteReader, type ByteWriter } from '../format/bytes.ts';
import { KEY_BITS } from '../format/keys.ts';
import { SEGMENT_MAX_SPILL_BYTES, SORT_MAX_BYTES } from '../limits.ts';
import { Spill } from './spill.ts';
import type { TableWriter } from './table-writer.ts';
import type { Workshop } from './workshop.ts';

const BIN_BITS = 8;

/**
 * Gathers entries into lists in little RAM. Keys are hashes, so their first bits deal the entries
 * evenly into bins on the disk, and each bin is then sorted by itself.
 */
export class ListSorter {
  isFull = false;
  private readonly bins: (Spill | undefined)[] = new Array(2 ** BIN_BITS).fill(undefined);
  private bytes = 0;

  constructor(private readonly workshop: Workshop) {}

  /** The entries of one list must come by rising `id`. */
  add(key: number, id: number, payload: ByteWriter): void {
    const place = Math.floor(key / 2 ** (KEY_BITS - BIN_BITS));
    this.bins[place] ??= new Spill(this.workshop, `bin-${place}`);
    const bin = this.bins[place];
    const before = bin.length;
    bin.writer.double(key).varint(id).sized(payload.raw, 0, payload.length);
    bin.settle();
    this.bytes += bin.length - before;
    if (bin.length > SORT_MAX_BYTES || this.bytes > SEGMENT_MAX_SPILL_BYTES) this.isFull = true;
  }

  drainInto(table: TableWriter): void {
    for (const bin of this.bins.splice(0)) {
      if (!bin) continue;
      writeSorted(bin.read(0, bin.length), table);
      bin.discard();
    }
  }
}

function writeSorted(entries: Buffer, table: TableWriter): void {
  const reader = new ByteReader(entries);
  const offsetsByKey = new Map<number, number[]>();
  while (!reader.isAtEnd) {
    const key = reader.double();
    const offsets = offsetsByKey.get(key);
    if (offsets) offsets.push(reader.at);
    else offsetsByKey.set(key, [reader.at]);
    reader.varint();
    reader.skipSized();
  }
  for (const key of Float64Array.from(offsetsByKey.keys()).sort()) {
    const offsets = offsetsByKey.get(key) ?? [];
    table.begin(key, offsets.length);
    let last = -1;
    for (const offset of offsets) {
      reader.at = offset;
      const id = reader.varint();
      // Only two names that share a key can bring entries out of order.
      if (id <= last) continue;
      table.add(id, entries, reader.skipSized(), reader.at);
      last = id;
    }
  }
}
