import { createHash, type Hash } from 'node:crypto';
import type { Body } from '../../base/bytes/body.ts';
import { HttpError } from '../../base/errors.ts';
import type { Tier } from '../../http/index.ts';
import { type Part, SEGMENT_BYTES } from '../../store/index.ts';
import { EvictedError } from '../fill/transfer.ts';
import { READ_AHEAD_RESPONSES } from '../limits.ts';
import { countBytes } from '../traffic.ts';
import type { Item, ItemParts } from './item.ts';
import { resumeAtOrigin } from './resume.ts';

/** Bytes from one place, which should last up to `end`. */
interface Stretch {
  body: Body;
  tier: Tier;
  /** Undefined when the place does not know: it ends where the body or the segment does. */
  end?: number;
  part?: Part;
}

/**
 * An item's bytes from `start` to `end`, part after part. When a place fails, it goes on from the
 * same byte at the next, and last of all at the origin.
 */
export class ItemReader implements Body {
  private position: number;
  private stretch: Stretch | undefined;
  private stretchStart: number;
  private source: 'pool' | 'origin' = 'pool';
  private closed = false;
  /** With no validator, only the bytes themselves can show that a new fetch is the same version. */
  private readonly sent: Hash | undefined;

  constructor(
    private readonly parts: ItemParts,
    private readonly item: Item,
    private readonly start: number,
    private end: number,
  ) {
    this.position = this.stretchStart = start;
    const { head, entry } = item;
    parts.readers.add(this);
    if (!head.validator && !head.digest && !entry.bytes) this.sent = createHash('sha256');
  }

  async read(): Promise<Buffer | undefined> {
    while (this.position < this.end) {
      try {
        this.stretch ??= await this.nextStretch();
        if (this.closed) throw new Error('the body is closed');
        const chunk = await this.stretch.body.read();
        if (chunk) return this.passOn(chunk, this.stretch.tier);
        this.finishStretch(this.stretch);
      } catch (error) {
        this.abandonStretch(error);
      }
    }
    return undefined;
  }

  close(): void {
    this.closed = true;
    this.parts.readers.delete(this);
    this.stretch?.body.close();
    this.item.close();
  }

  private passOn(chunk: Buffer, tier: Tier): Buffer {
    const wanted = chunk.subarray(0, this.end - this.position);
    this.position += wanted.length;
    this.sent?.update(wanted);
    const { ecosystem, supply } = this.item.wanted.request;
    // What is being made here was counted as the bytes that it is made from.
    if (!supply || tier !== 'origin')
      countBytes(this.parts.traffic, tier, wanted.length, ecosystem);
    return wanted;
  }

  private async nextStretch(): Promise<Stretch> {
    const { item, position, end } = this;
    // A response that a purge has overtaken may finish, but the pool must keep none of it.
    if (position >= SEGMENT_BYTES && this.parts.store.purges.outlaws(item.head))
      this.source = 'origin';
    if (this.source === 'origin') {
      item.close();
      const sent = this.sent && { start: this.start, hash: this.sent.copy().digest() };
      const body = await resumeAtOrigin(this.parts.origin, item, position, end, sent);
      return { body, tier: 'origin', end: item.head.length === undefined ? undefined : end };
    }
    const part = await item.take(position);
    const base = part.uncacheable ? 0 : position - (position % SEGMENT_BYTES);
    if (!this.canVouchFor(part)) {
      part.close();
      throw new HttpError(502, 'a range of another mirror cannot be checked');
    }
    const stop = part.uncacheable ? end : Math.min(end, base + SEGMENT_BYTES);
    const body = part.read(position - base, stop - base);
    const isSized = item.head.length !== undefined;
    const readsAhead = isSized && this.parts.readers.size <= READ_AHEAD_RESPONSES;
    if (readsAhead && stop < end && !this.closed) void item.prefetch(stop, 'ahead');
    return { body, part, tier: part.outcome.tier, end: isSized ? stop : undefined };
  }

  /** A large body's digest is checked only on a whole read; a range must trust where it came from. */
  private canVouchFor({ head: other }: Part): boolean {
    const { url, length = Infinity } = this.item.head;
    const isWholeRead = this.start === 0 && this.end >= length;
    if (other.url === url || isWholeRead || length <= SEGMENT_BYTES) return true;
    return new URL(other.url).origin === new URL(url).origin;
  }

  private finishStretch({ body, end, part }: Stretch): void {
    if (end !== undefined && this.position < end) throw new Error('a part ended early');
    const filledSegment = this.position % SEGMENT_BYTES === 0 && this.position > this.stretchStart;
    const hasMore = part && !part.uncacheable && filledSegment;
    if (!hasMore) this.end = this.position;
    body.close();
    this.stretch = undefined;
    this.stretchStart = this.position;
    this.item.wanted.attempts.nextPart();
  }

  /** Throws unless there is another place to try. */
  private abandonStretch(error: unknown): void {
    const { stretch } = this;
    const { wanted } = this.item;
    stretch?.body.close();
    this.stretch = undefined;
    const isOver = this.closed || wanted.request.signal?.aborted;
    if (error instanceof EvictedError && !isOver) {
      wanted.reading = 'slow';
      return;
    }
    wanted.attempts.noteFailure(stretch?.part?.from);
    // The origin's own failure would only repeat itself through another agent.
    const mayPoolHelp = this.source === 'pool' && !(error instanceof HttpError);
    if (!isOver && mayPoolHelp && wanted.attempts.retry()) return;
    const hasOriginRefused = this.source === 'origin' && !stretch;
    this.source = 'origin';
    if (isOver || hasOriginRefused || !wanted.attempts.retryAtOrigin()) {
      throw error instanceof HttpError ? error : new HttpError(502, String(error));
    }
  }
}
