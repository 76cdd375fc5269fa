import { messageOf } from '../errors.ts';
import type { Log } from '../log.ts';

/** Background work that never overlaps itself, and holds no timer until it is asked for. */
export class BackgroundTask {
  private timer: NodeJS.Timeout | undefined;
  private dueAt = Number.POSITIVE_INFINITY;
  private running: Promise<void> = Promise.resolve();
  private isQueued = false;
  private stopped = false;

  constructor(
    private readonly name: string,
    private readonly log: Log,
    private readonly work: () => Promise<void>,
  ) {}

  /** Runs after `delayMs`, unless a run is due sooner. */
  after(delayMs: number): void {
    const dueAt = performance.now() + delayMs;
    if (this.stopped || dueAt >= this.dueAt) return;
    clearTimeout(this.timer);
    this.dueAt = dueAt;
    this.timer = setTimeout(() => this.enqueue(), delayMs);
  }

  stop(): void {
    this.stopped = true;
    clearTimeout(this.timer);
  }

  private enqueue(): void {
    this.dueAt = Number.POSITIVE_INFINITY;
    if (this.isQueued) return;
    this.isQueued = true;
    this.running = this.running
      .then(() => {
        this.isQueued = false;
        return this.stopped ? undefined : this.work();
      })
      .catch((error: unknown) => {
        if (!this.stopped) this.log.warn(`${this.name} failed: ${messageOf(error)}`);
      });
  }
}
