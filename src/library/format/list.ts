// A list has entries by rising number, mostly a document's. Each is the gap from the one before,
// and a sized payload. A gap of 0 starts afresh, so lists can be joined end to end.
import { ByteReader, ByteWriter } from './bytes.ts';

export const NO_BYTES = Buffer.alloc(0);

export class ListWriter {
  private readonly writer = new ByteWriter();
  private last = -1;

  get length(): number {
    return this.writer.length;
  }

  add(id: number, payload: Buffer = NO_BYTES, start = 0, end = payload.length): void {
    if (this.writer.length === 0) this.writer.byte(0);
    this.writer.varint(id - this.last).sized(payload, start, end);
    this.last = id;
  }

  /** Valid until the next `add`. */
  view(): Buffer {
    return this.writer.view();
  }

  clear(): void {
    this.writer.clear();
    this.last = -1;
  }
}

export class ListCursor {
  id = -1;
  /** Where the entry's payload lies in `list`. */
  start = 0;
  end = 0;
  private readonly reader: ByteReader;

  constructor(readonly list: Buffer) {
    this.reader = new ByteReader(list);
  }

  next(): boolean {
    const { reader } = this;
    while (!reader.isAtEnd) {
      const gap = reader.varint();
      if (gap === 0) {
        this.id = -1;
        continue;
      }
      this.id += gap;
      this.start = reader.skipSized();
      this.end = reader.at;
      return true;
    }
    return false;
  }

  /** Moves on to the first entry from `id`, and says whether that is the one. */
  seek(id: number): boolean {
    while (this.id < id && this.next());
    return this.id === id;
  }

  payload(): Buffer {
    return this.list.subarray(this.start, this.end);
  }
}

export function listOfIds(ids: Iterable<number>): Buffer {
  const writer = new ListWriter();
  for (const id of ids) writer.add(id);
  return writer.view();
}

export function idsOf(list: Buffer): number[] {
  const ids: number[] = [];
  for (const cursor = new ListCursor(list); cursor.next(); ) ids.push(cursor.id);
  return ids;
}

export function filterList(list: Buffer, keeps: (entry: ListCursor) => boolean): Buffer {
  const kept = new ListWriter();
  for (const cursor = new ListCursor(list); cursor.next(); ) {
    if (keeps(cursor)) kept.add(cursor.id, list, cursor.start, cursor.end);
  }
  return kept.view();
}

/** A test for membership of rising `ids`, to be asked with rising numbers. */
export function among(ids: readonly number[]): (id: number) => boolean {
  let at = 0;
  return (id) => {
    while ((ids[at] ?? Infinity) < id) at++;
    return ids[at] === id;
  };
}

export function payloadOf(list: Buffer, id: number): Buffer | undefined {
  const cursor = new ListCursor(list);
  return cursor.seek(id) ? cursor.payload() : undefined;
}
