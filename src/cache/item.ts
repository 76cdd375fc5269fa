import { HttpError } from '../base/errors.ts';
import { type Head, type Part, SEGMENT_BYTES } from '../store/index.ts';
import type { Ask } from './ask.ts';
import type { Connected } from './core.ts';
import type { Avoided, Path } from './path.ts';

/** One generation of an item, as one response sees it. Every part it gives is of that generation. */
export class Item {
  readonly head: Head;
  readonly avoided: Avoided = new Set();
  /** Parts asked for ahead of their turn, by segment. */
  private readonly opened = new Map<number, Promise<Part>>();

  constructor(
    readonly core: Connected,
    private readonly path: Path,
    readonly ask: Ask,
    readonly entry: Part,
    private readonly onPart?: (id: string) => void,
  ) {
    this.head = entry.head;
    if (this.head.split) entry.close();
    else this.opened.set(0, Promise.resolve(entry));
  }

  /** Starts to get the part with byte `position`, and holds it for `take`. */
  prefetch(position: number, isReadAhead = false): Promise<Part> {
    const index = Math.floor(position / SEGMENT_BYTES);
    const part = this.opened.get(index) ?? this.find(index, position % SEGMENT_BYTES, isReadAhead);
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
    const { core, head, ask } = this;
    const count = withSegments ? Math.ceil((head.length ?? 1) / SEGMENT_BYTES) : 0;
    const ids = [ask.id, ...Array.from({ length: count }, (_, at) => core.keys.segment(head, at))];
    for (const id of ids) core.fills.drop(id);
    if (!ask.private) await core.remote.drop(core.group.view().members, ids);
  }

  private async find(index: number, start: number, isReadAhead: boolean): Promise<Part> {
    const { head, core } = this;
    const inEntry = index === 0 && !head.split;
    if (inEntry && this.entry.bytes) return this.entry;
    if (this.entry.passing) throw new HttpError(502, 'the response was not kept');
    const segment = { id: core.keys.segment(head, index), segment: { index, head } };
    const ask = { ...this.ask, start, isReadAhead, ...(inEntry ? {} : segment) };
    this.onPart?.(ask.id);
    const answer = await this.path.find(ask, this.avoided);
    if (answer.kind === 'part' && answer.part.head.generation === head.generation) {
      return answer.part;
    }
    if (answer.kind === 'part') answer.part.close();
    throw new HttpError(502, 'the cached version has been replaced');
  }
}
