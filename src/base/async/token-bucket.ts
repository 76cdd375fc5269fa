/** Allows a burst, then a steady rate. May go into debt by one withdrawal. */
export class TokenBucket {
  private tokens: number;
  private filledAt = -Infinity;

  constructor(
    private readonly perSecond: number,
    private readonly burst: number,
  ) {
    this.tokens = burst;
  }

  take(amount: number, now: number): boolean {
    const earned = ((now - this.filledAt) * this.perSecond) / 1000;
    this.tokens = Math.min(this.burst, this.tokens + earned);
    this.filledAt = now;
    if (this.tokens <= 0) return false;
    this.tokens -= amount;
    return true;
  }

  /** Withdraws what turns out to have been used, whatever is left. */
  charge(amount: number): void {
    this.tokens -= amount;
  }
}
