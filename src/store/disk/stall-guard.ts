import {
  DISK_ANSWER_MS,
  DISK_IDLE_MS,
  DISK_PAUSE_MAX_MS,
  DISK_PAUSE_PER_STALL,
  DISK_STALL_MS,
} from '../limits.ts';

/**
 * Decides whether the event loop may wait for the disk itself. While the page cache answers, that
 * costs half of a trip through the thread pool; when the card must answer, it holds up everyone.
 */
export class StallGuard {
  private quickUntil = 0;
  private pausedUntil = 0;
  /** By how much recent waits have exceeded the usual. Quick ones pay it off. */
  private debtMs = 0;
  private pausePerStall = DISK_PAUSE_PER_STALL;

  constructor(private readonly usualMs: number) {}

  isQuick(now: number): boolean {
    return now < this.quickUntil;
  }

  /** The event loop waited from `began` until `now`. */
  waited(began: number, now: number): void {
    this.debtMs = Math.max(0, this.debtMs + now - began - this.usualMs);
    if (this.debtMs === 0) this.pausePerStall = DISK_PAUSE_PER_STALL;
    this.quickUntil = now + DISK_IDLE_MS;
    if (this.debtMs <= DISK_STALL_MS) return;
    this.quickUntil = 0;
    this.pausedUntil = now + Math.min(DISK_PAUSE_MAX_MS, this.pausePerStall * this.debtMs);
    this.pausePerStall = Math.min(2 * this.pausePerStall, DISK_PAUSE_MAX_MS);
    // After the pause, one slow wait is enough to begin the next.
    this.debtMs = DISK_STALL_MS;
  }

  /** The thread pool did the waiting. That time includes the loop's other work, so it says less. */
  answered(began: number, now: number): void {
    if (now >= this.pausedUntil && now - began < DISK_ANSWER_MS) {
      this.quickUntil = now + DISK_IDLE_MS;
    }
  }
}
