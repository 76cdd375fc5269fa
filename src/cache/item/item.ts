import type { Body } from '../../base/bytes/body.ts';
import { HttpError } from '../../base/errors.ts';
import type { Origin } from '../../origin/index.ts';
import { type Head, type Part, SEGMENT_BYTES, type Store } from '../../store/index.ts';
import type { Fills } from '../fill/fills.ts';
import type { Keys } from '../keys.ts';
import type { PartRequest } from '../part-request.ts';
import type { RemoteParts } from '../peers/remote-parts.ts';
import type { ReadPath } from '../read.ts';
import type { Traffic } from '../traffic.ts';

export interface ItemParts {
  path: ReadPath;
  keys: Keys;
  store: Store;
  fills: Fills;
  remote: RemoteParts;
  origin: Origin;
  traffic: Traffic;
  /** Bodies that clients are reading. */
  readers: Set<Body>;
}

/** One generation of an item, as one response sees it. Every part it gives is of that generation. */
export class Item {
  readonly head: Head;
  /** Parts asked for ahead of their turn, by segment. */
  private readonly opened = new Map<number, Promise<Part>>();

  /** `onPart` is told the id of each segment before it is asked for. */
  constructor(
    private readonly parts: ItemParts,
    readonly wanted: PartRequest,
    readonly entry: Part,
    private readonly onPart?: (id: string) => void,
  ) {
    this.head = entry.head;
    if (this.head.split) entry.close();
    else if (!entry.bytes) this.opened.set(0, Promise.resolve(entry));
  }

  /** Starts to get the part with byte `position`, and holds it for `take`. */
  prefetch(position: number, reading?: 'ahead'): Promise<Part> {
    const index = Math.floor(position / SEGMENT_BYTES);
    const part = this.opened.get(index) ?? this.find(index, position % SEGMENT_BYTES, reading);
    part.catch(() => undefined);
    this.opened.set(index, part);
    return part;
  }

  /** The caller closes the part. */
  take(position: number): Promise<Part> {
    const part = this.prefetch(position);
    this.opened.delete(Math.floor(position / SEGMENT_BYTES));
    return part;
  }

  close(): void {
    for (const part of this.opened.values()) part.then((unused) => unused.close()).catch(() => {});
    this.opened.clear();
  }

  /** Has the group drop the entry, so that the next request starts afresh. */
  async forget(withSegments: boolean): Promise<void> {
    const ids = [this.wanted.id, ...(withSegments ? this.segmentIds() : [])];
    for (const id of ids) this.parts.fills.drop(id);
    if (!this.wanted.isPrivate) await this.parts.remote.dropInGroup(ids);
  }

  /** Rejects unless the first segment that the group lacks, if any, can be had. */
  async proveObtainable(): Promise<void> {
    const { store, remote, keys } = this.parts;
    const { split, length = Infinity } = this.head;
    for (let index = split ? 0 : 1; index * SEGMENT_BYTES < length; index++) {
      const id = keys.segment(this.head, index);
      if (store.mayHave(id) || (await remote.holderInGroup(id))) continue;
      return (await this.take(index * SEGMENT_BYTES)).close();
    }
  }

  private segmentIds(): string[] {
    const count = Math.ceil((this.head.length ?? 1) / SEGMENT_BYTES);
    return Array.from({ length: count }, (_, index) => this.parts.keys.segment(this.head, index));
  }

  private async find(index: number, start: number, reading?: 'ahead'): Promise<Part> {
    const { head, entry, parts } = this;
    const inEntry = index === 0 && !head.split;
    if (inEntry && entry.bytes) return entry;
    if (entry.uncacheable) throw new HttpError(502, 'the response was not kept');
    const segment = inEntry
      ? {}
      : { id: parts.keys.segment(head, index), segment: { index, head } };
    const wanted = { ...this.wanted, start, reading: this.wanted.reading ?? reading, ...segment };
    this.onPart?.(wanted.id);
    const answer = await parts.path.find(wanted);
    if (answer.kind === 'part' && answer.part.head.generation === head.generation)
      return answer.part;
    if (answer.kind === 'part') answer.part.close();
    throw new HttpError(502, 'the cached version has been replaced');
  }
}
