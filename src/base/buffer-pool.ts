import { POOL_IDLE_MS } from './limits.ts';

/** Reuses buffers of one size: fresh ones pile up by tens of megabytes before V8 collects them. */
export class BufferPool {
  private free: Buffer[] = [];
  private sweep: NodeJS.Timeout | undefined;
  lent = 0;

  constructor(readonly bufferBytes: number) {}

  take(): Buffer {
    this.lent++;
    return this.free.pop() ?? Buffer.allocUnsafeSlow(this.bufferBytes);
  }

  give(buffer: Buffer): void {
    this.lent--;
    this.free.push(buffer);
    this.sweep ??= setTimeout(() => {
      this.free = [];
      this.sweep = undefined;
    }, POOL_IDLE_MS).unref();
  }
}
