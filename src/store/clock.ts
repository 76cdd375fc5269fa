/**
 * The time by which items age. It follows the wall clock forwards, which covers a sleep or the
 * first time sync, but never backwards: a wrong clock may cost a revalidation, never freshness.
 */
export class AgingClock {
  private lead = Date.now() - performance.now();

  now(): number {
    const monotonic = performance.now();
    this.lead = Math.max(this.lead, Date.now() - monotonic);
    return monotonic + this.lead;
  }
}
