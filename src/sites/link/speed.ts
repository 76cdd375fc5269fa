import type { Body } from '../../base/bytes/body.ts';
import { RATE_LEAST_BYTES, RATE_WINDOW_BYTES } from '../limits.ts';

const DELAY_WEIGHT = 0.25;

/** How quickly a friend or an origin answers, and how fast its bytes come. */
export class Speed {
  delayMs: number | undefined;
  private bytes = 0;
  private busyMs = 0;
  private waiting = 0;
  private since = 0;

  constructor(private readonly now: () => number = () => performance.now()) {}

  /** Of all its bodies together. */
  get bytesPerSecond(): number | undefined {
    if (this.bytes < RATE_LEAST_BYTES) return undefined;
    return Math.round((1000 * this.bytes) / Math.max(this.busyMs, 1));
  }

  noteDelay(ms: number): void {
    this.delayMs =
      this.delayMs === undefined ? ms : this.delayMs + DELAY_WEIGHT * (ms - this.delayMs);
  }

  /** Counts only time spent waiting, so that a slow reader is not held against the sender. */
  timed(body: Body): Body {
    return {
      read: async () => {
        this.wait(1);
        const chunk = await body.read().finally(() => this.wait(-1));
        this.bytes += chunk?.length ?? 0;
        if (this.bytes > RATE_WINDOW_BYTES) {
          this.bytes /= 2;
          this.busyMs /= 2;
        }
        return chunk;
      },
      close: () => body.close(),
    };
  }

  private wait(step: number): void {
    const now = this.now();
    if (this.waiting > 0) this.busyMs += now - this.since;
    this.since = now;
    this.waiting += step;
  }
}
