import { type Body, chunksOf } from '../../base/bytes/body.ts';
import type { Loan } from '../../base/bytes/loans.ts';
import {
  type Meta,
  type Part,
  partDigest,
  RAM_ITEM_MAX_BYTES,
  SEGMENT_BYTES,
  type Spool,
} from '../../store/index.ts';
import { RELAY_FLUSH_MS, RELAY_STEP_BYTES } from '../limits.ts';

/** The reader was too slow for the memory that it held. Its peer is not at fault. */
export class EvictedError extends Error {}

/**
 * One part on its way in, which any number of readers follow, each at its own pace. If its source
 * breaks, they all fail, and each goes on from its own byte somewhere else.
 */
export class Transfer {
  /** Never rejects. */
  readonly done: Promise<void>;
  private arrived = 0;
  private readable = 0;
  private flush: NodeJS.Timeout | undefined;
  private ending: { error?: unknown } | undefined;
  private progress = Promise.withResolvers<void>();
  private readers = 0;
  private pumping = true;
  private discarded = false;
  private readonly source: Body;

  /** `onSmall` gets the whole of a part that is small enough for the RAM tier. */
  constructor(
    private readonly part: Part,
    private readonly spool: Spool,
    onSmall: (meta: Meta, bytes: Buffer) => void,
  ) {
    this.source = part.read(0);
    this.done = this.pump(onSmall).then(
      () => this.end({}),
      (error: unknown) => this.end({ error }),
    );
  }

  /** Lets the readers finish, and keeps nothing. */
  discard(): void {
    this.discarded = true;
  }

  /** Takes a finished part's memory from its remaining readers, who then fetch the rest again. */
  evict(): void {
    // What nobody has kept would have to cross the uplink again.
    if (this.readers === 0 || this.part.outcome.stored === false) return;
    this.ending = { error: new EvictedError() };
    this.spool.forfeit?.();
  }

  abort(): void {
    this.discard();
    this.source.close();
  }

  /**
   * Undefined once the spool has been released. A peer's copy of a file with a digest is held back
   * until it has passed, so that a wrong one fails no client, unless the reader checks it itself.
   */
  open(readerChecks = false): Part | undefined {
    const isHeldBack = !readerChecks && !this.part.live && partDigest(this.part) !== undefined;
    if (!this.pumping && this.readers === 0) return undefined;
    this.readers++;
    let loan: Loan | undefined;
    let closed = false;
    const close = (): void => {
      if (closed) return;
      closed = true;
      loan?.giveBack();
      this.readers--;
      if (this.readers === 0 && !this.spool.commit) this.source.close();
      this.releaseIfUnused();
    };
    const read = (start: number, end = Infinity): Body => {
      let position = start;
      return {
        close,
        read: async () => {
          loan?.giveBack();
          loan = undefined;
          const mustWait = (): boolean => isHeldBack || position >= this.readable;
          while (mustWait() && position < end && !this.ending && !closed) {
            await this.progress.promise;
          }
          if (closed) throw new Error('the body is closed');
          if (position >= end) return undefined;
          if (this.ending?.error) throw this.ending.error;
          if (position >= this.readable) return undefined;
          const next = await this.spool.read(position, Math.min(end, this.readable));
          if (closed) {
            next.giveBack();
            throw new Error('the body is closed');
          }
          loan = next;
          position += next.buffer.length;
          return next.buffer;
        },
      };
    };
    const { head, segment, length, outcome, live, from } = this.part;
    return { head, segment, length, outcome, live, from, read, close };
  }

  private async pump(onSmall: (meta: Meta, bytes: Buffer) => void): Promise<void> {
    const { head, segment, length: expected } = this.part;
    let copies: Buffer[] | undefined = (expected ?? 0) > RAM_ITEM_MAX_BYTES ? undefined : [];
    let length = 0;
    for await (const chunk of chunksOf(this.source)) {
      length += chunk.length;
      if (length > (expected ?? SEGMENT_BYTES))
        throw new Error('the part is longer than announced');
      if (length > RAM_ITEM_MAX_BYTES) copies = undefined;
      copies?.push(Buffer.from(chunk));
      await this.spool.append(chunk);
      // The last bytes wait for the commit: whoever has the whole part can count on it being kept.
      if (length !== expected) this.offer(length);
    }
    if (length < (expected ?? 0)) throw new Error('the part is shorter than announced');
    if (!this.discarded) {
      const isWhole = segment === undefined && !head.split && length < SEGMENT_BYTES;
      const meta = { head: isWhole ? { ...head, length } : head, segment };
      await this.spool.commit?.(meta);
      if (copies && !this.discarded) onSmall(meta, Buffer.concat(copies));
    }
    this.advance(length);
  }

  /** Readers are woken a step at a time, or each hop of a chain would cut the chunks smaller. */
  private offer(length: number): void {
    this.arrived = length;
    const steps = length - (length % RELAY_STEP_BYTES);
    if (this.readable === 0 || steps > this.readable) this.advance(steps || length);
    if (length > this.readable) {
      this.flush ??= setTimeout(() => this.advance(this.arrived), RELAY_FLUSH_MS);
    }
  }

  private advance(readable: number): void {
    clearTimeout(this.flush);
    this.flush = undefined;
    this.readable = readable;
    this.progress.resolve();
    this.progress = Promise.withResolvers<void>();
  }

  private end(ending: { error?: unknown }): void {
    this.ending = ending;
    clearTimeout(this.flush);
    this.spool.abandon?.();
    this.progress.resolve();
    // Those who waited for the head get this turn of the event loop to start reading.
    setImmediate(() => {
      this.pumping = false;
      this.releaseIfUnused();
    });
  }

  private releaseIfUnused(): void {
    if (!this.pumping && this.readers === 0) this.spool.release();
  }
}
