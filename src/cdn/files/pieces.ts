import { type Body, bodyFrom } from '../../base/bytes/body.ts';
import { HttpError } from '../../base/errors.ts';
import type { Resource, Span } from '../../http/index.ts';
import { slice } from '../../store/index.ts';
import { SLICES_AHEAD } from '../limits.ts';
import type { Download } from './download.ts';
import { VERSION_GONE } from './fetcher.ts';
import { formatLabel, isWhole, type Label, parseLabel } from './label.ts';
import { covers, type Step, stepsOf } from './slices.ts';

/** An item, and the byte of the file with which it starts. */
interface Piece {
  resource: Resource;
  start: number;
}

/** One version of a file, read piece after piece for one response. */
export class Pieces {
  /** Asked for ahead of their turn, by the bytes that are wanted of them. */
  private readonly opened = new Map<string, Promise<Piece>>();
  private reading: Body | undefined;
  private isClosed = false;

  /** `label` is the entry's. */
  constructor(
    private readonly download: Download,
    private readonly label: Label,
  ) {}

  /** Gets the range's first piece before a status is promised. It takes the entry over. */
  async begin(range: Span, entry: Resource): Promise<Resource> {
    const first = this.stepsOf(range).next().value;
    if (first && this.isInEntry(first))
      this.opened.set(keyOf(first), Promise.resolve({ resource: entry, start: this.label.start }));
    else entry.close();
    return first ? (await this.prefetch(first)).resource : entry;
  }

  open(range: Span): Body {
    return bodyFrom(this.chunksOf(range), () => this.reading?.close());
  }

  close(): void {
    this.isClosed = true;
    this.reading?.close();
    for (const piece of this.opened.values())
      piece.then(({ resource }) => resource.close()).catch(() => undefined);
    this.opened.clear();
  }

  private async *chunksOf(range: Span): AsyncGenerator<Buffer> {
    const ahead = this.stepsOf(range);
    const askAhead = (): void => {
      const step = ahead.next().value;
      if (step && !this.isClosed) void this.prefetch(step);
    };
    for (let count = 0; count < SLICES_AHEAD; count++) askAhead();
    for (const step of this.stepsOf(range)) {
      const body = await this.take(step);
      this.reading = body;
      try {
        askAhead();
        let left = step.wanted.end - step.wanted.start;
        for (let chunk = await body.read(); chunk; chunk = await body.read()) {
          left -= chunk.length;
          yield chunk;
        }
        if (left !== 0) throw new HttpError(502, 'a piece of the file ended early');
      } finally {
        body.close();
      }
    }
  }

  private async take(step: Step): Promise<Body> {
    if (this.isClosed) throw new Error('the body is closed');
    const coming = this.prefetch(step);
    this.opened.delete(keyOf(step));
    const { resource, start } = await coming;
    if (this.isClosed || !parseLabel(resource.headers.etag)) {
      resource.close();
      if (resource.status !== VERSION_GONE)
        throw new HttpError(502, `the origin answered ${resource.status} for a part of the file`);
      await this.download.forget();
      throw new HttpError(502, 'the file changed at its origin while it was being sent');
    }
    const [from, to] = [step.wanted.start - start, step.wanted.end - start];
    // An item that was asked for whole has begun to arrive, and is not to be opened anew.
    const isInOneGo = !resource.seekable || to - from === resource.length;
    const body = isInOneGo ? slice(resource.open(), from, to) : resource.open(from, to);
    const close = (): void => {
      body.close();
      resource.close();
    };
    return { read: () => body.read(), close };
  }

  private prefetch(step: Step): Promise<Piece> {
    const piece = this.opened.get(keyOf(step)) ?? this.find(step);
    piece.catch(() => undefined);
    this.opened.set(keyOf(step), piece);
    return piece;
  }

  private async find(step: Step): Promise<Piece> {
    const { download, label } = this;
    if (this.isInEntry(step)) {
      const entry = await download.entry({ start: label.start, end: label.end });
      if (entry.headers.etag === formatLabel(label)) return { resource: entry, start: label.start };
      entry.close();
    }
    const { version } = label;
    const isWholeSlice =
      covers(step.piece, step.slice) || (await download.isHeld({ ...step.slice, version }));
    const span = isWholeSlice ? step.slice : step.piece;
    const resource = await download.piece({ ...span, version }, !covers(step.wanted, span));
    return { resource, start: span.start };
  }

  /** A whole entry is read in pieces only where its own segments are missing. */
  private isInEntry({ wanted }: Step): boolean {
    return !isWhole(this.label) && covers(this.label, wanted);
  }

  private stepsOf(range: Span): Generator<Step, void> {
    return stepsOf(range, this.label.version.length, this.download.wanted.isSparse);
  }
}

const keyOf = ({ wanted }: Step): string => `${wanted.start}-${wanted.end}`;
