import type { Body } from '../../base/bytes/body.ts';
import { type Head, type PurgeRules, SEGMENT_BYTES } from '../../store/index.ts';
import { DOWNLOAD_IDLE_MS, DOWNLOAD_IDLE_WITHOUT_RANGES_MS, DOWNLOADS_MAX } from '../limits.ts';

export interface DownloadPlan {
  /** What purges are held against. */
  head: Head;
  /** The segment with which the body starts, and the one after its last. */
  first: number;
  end: number;
  /** Without ranges, reading past unwanted segments is the only way to a later one. */
  hasRanges: boolean;
  /** Told the whole length, when the end of the body shows it. */
  onLength?(length: number): void;
}

/**
 * One long response from the origin, handed out a segment at a time. So a large file costs one
 * request, whichever agents keep its segments, and is read no faster than it is wanted.
 */
class Download {
  private next: number;
  private position: number;
  private unread: Buffer | undefined;
  private turn: Promise<void> = Promise.resolve();
  private takers = 0;
  private idleTimer: NodeJS.Timeout | undefined;
  private failure: unknown;
  private ended = false;

  constructor(
    private readonly body: Body,
    readonly plan: DownloadPlan,
    private readonly onClose: () => void,
  ) {
    this.next = plan.first;
    this.position = plan.first * SEGMENT_BYTES;
    this.rest();
  }

  get isIdle(): boolean {
    return this.takers === 0;
  }

  /** Each segment goes to one taker, whose body waits until the earlier ones have been read. */
  take(index: number): Body | undefined {
    const isReachable = this.plan.hasRanges ? index === this.next : index >= this.next;
    if (!isReachable || index >= this.plan.end) return undefined;
    this.next = index + 1;
    this.takers++;
    clearTimeout(this.idleTimer);
    const myTurn = this.turn;
    const finished = Promise.withResolvers<void>();
    this.turn = finished.promise;
    let reading: Promise<unknown> = myTurn;
    let closed = false;
    return {
      read: () => {
        const chunk = myTurn.then(() => {
          if (closed) throw new Error('the body is closed');
          return this.readWithin(index * SEGMENT_BYTES, (index + 1) * SEGMENT_BYTES);
        });
        reading = chunk;
        return chunk;
      },
      close: () => {
        if (closed) return;
        closed = true;
        reading.then(finished.resolve as () => void, finished.resolve as () => void);
        if (--this.takers === 0) this.rest();
      },
    };
  }

  close(): void {
    clearTimeout(this.idleTimer);
    this.body.close();
    this.onClose();
  }

  private rest(): void {
    // Its last taker gave up in mid-segment, and a range can go on from anywhere.
    const isAbandoned = this.plan.hasRanges && this.position < this.next * SEGMENT_BYTES;
    if (this.ended || this.failure || isAbandoned || this.next >= this.plan.end) {
      this.close();
      return;
    }
    const idleMs = this.plan.hasRanges ? DOWNLOAD_IDLE_MS : DOWNLOAD_IDLE_WITHOUT_RANGES_MS;
    this.idleTimer = setTimeout(() => this.close(), idleMs);
  }

  private async readWithin(start: number, end: number): Promise<Buffer | undefined> {
    while (this.position < end) {
      const chunk = this.unread ?? (await this.readBody());
      if (!chunk) return undefined;
      const skipping = this.position < start;
      const piece = chunk.subarray(0, (skipping ? start : end) - this.position);
      this.unread = piece.length < chunk.length ? chunk.subarray(piece.length) : undefined;
      this.position += piece.length;
      if (!skipping) return piece;
    }
    return undefined;
  }

  private async readBody(): Promise<Buffer | undefined> {
    if (this.failure) throw this.failure;
    if (this.ended) return undefined;
    try {
      const chunk = await this.body.read();
      this.ended = chunk === undefined;
      if (this.ended) this.plan.onLength?.(this.position);
      return chunk;
    } catch (error) {
      this.failure = error;
      throw error;
    }
  }
}

/** The origin responses that this agent holds open, by generation. */
export class Downloads {
  private readonly byGeneration = new Map<string, Download>();
  private readonly open = new Set<Download>();

  constructor(private readonly purges: PurgeRules) {
    // Now, because an open response may outlast the purge's rule.
    purges.onAdd(() => {
      for (const [generation, { plan }] of this.byGeneration) {
        if (purges.outlaws(plan.head)) this.byGeneration.delete(generation);
      }
    });
  }

  add(body: Body, plan: DownloadPlan): void {
    const { generation } = plan.head;
    const earlier = this.byGeneration.get(generation);
    if (earlier?.isIdle) earlier.close();
    if (this.open.size >= DOWNLOADS_MAX) [...this.open].find(({ isIdle }) => isIdle)?.close();
    const download: Download = new Download(body, plan, () => {
      this.open.delete(download);
      if (this.byGeneration.get(generation) === download) this.byGeneration.delete(generation);
    });
    this.open.add(download);
    this.byGeneration.set(generation, download);
  }

  take(generation: string, index: number): Body | undefined {
    const download = this.byGeneration.get(generation);
    return download && !this.purges.outlaws(download.plan.head) ? download.take(index) : undefined;
  }

  stop(): void {
    for (const download of this.open) download.close();
  }
}
