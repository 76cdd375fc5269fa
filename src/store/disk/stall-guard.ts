import {
  DISK_ANSWER_MS,
  DISK_IDLE_MS,
  DISK_PAUSE_MAX_MS,
  DISK_PAUSE_PER_STALL,
  DISK_RECOUNT_MS,
  DISK_STALL_MS,
} from '../limits.ts';

type Switches = Pick<NodeJS.ResourceUsage, 'voluntaryContextSwitches'>;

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
  /** Counting context switches takes microseconds, so it is done only for a while after a stall. */
  private countUntil = 0;
  private countedAt = -Infinity;
  private sleepsBefore: number | undefined;

  constructor(
    private readonly usualMs: number,
    private readonly switches: () => Switches = process.resourceUsage,
  ) {}

  /** Ask just before the wait. */
  isQuick(now: number): boolean {
    if (now >= this.quickUntil) return false;
    if (now >= this.countUntil) this.sleepsBefore = undefined;
    else if (now - this.countedAt >= DISK_RECOUNT_MS) {
      this.countedAt = now;
      this.sleepsBefore = this.switches().voluntaryContextSwitches;
    }
    return true;
  }

  /** The event loop waited from `began` until `now`. */
  waited(began: number, now: number): void {
    const excessMs = now - began - this.usualMs;
    const isExcused = excessMs > 0 && this.wasOnlyPreempted();
    if (!isExcused) this.debtMs = Math.max(0, this.debtMs + excessMs);
    if (this.debtMs === 0) this.pausePerStall = DISK_PAUSE_PER_STALL;
    this.quickUntil = now + DISK_IDLE_MS;
    if (this.debtMs <= DISK_STALL_MS) return;
    this.quickUntil = 0;
    this.countUntil = now + 2 * DISK_PAUSE_MAX_MS;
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

  /** A process that waits for a disk gives up its processor. On a busy machine, it is taken away. */
  private wasOnlyPreempted(): boolean {
    const before = this.sleepsBefore;
    return before !== undefined && before === this.switches().voluntaryContextSwitches;
  }
}
