import { POOL_IDLE_MS } from '../limits.ts';

/**
 * A large block starts 16 bytes into a page, and some processors copy a file's pages there four
 * times as slowly. This moves the start on to a cache line's.
 */
const SKIPPED_BYTES = 112;

/** Reuses buffers of one size: fresh ones pile up by tens of megabytes before V8 collects them. */
export class BufferPool {
  private readonly free: Buffer[] = [];
  private sweep: NodeJS.Timeout | undefined;
  /** The fewest that were free since the last sweep. So many were not needed. */
  private unneeded = 0;
  lent = 0;

  constructor(readonly bufferBytes: number) {}

  get freeBytes(): number {
    return this.free.length * this.bufferBytes;
  }

  take(): Buffer {
    this.lent++;
    const buffer =
      this.free.pop() ??
      Buffer.allocUnsafeSlow(SKIPPED_BYTES + this.bufferBytes).subarray(SKIPPED_BYTES);
    this.unneeded = Math.min(this.unneeded, this.free.length);
    return buffer;
  }

  give(buffer: Buffer): void {
    this.lent--;
    this.free.push(buffer);
    if (!this.sweep) this.sweepLater();
  }

  private sweepLater(): void {
    this.unneeded = this.free.length;
    this.sweep = setTimeout(() => {
      this.free.splice(0, this.unneeded);
      this.sweep = undefined;
      if (this.free.length > 0) this.sweepLater();
    }, POOL_IDLE_MS).unref();
  }
}
