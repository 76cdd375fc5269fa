/** Adaptive-Get's α: one more ring is asked if that makes success this much likelier. */
const WORTHWHILE_GAIN = 1.05;

/** The exact chance that at least `needed` of some independent events happen. */
function chanceOfAtLeast(needed: number, chances: readonly number[]): number {
  let exactly = [1];
  for (const chance of chances) {
    const before = exactly;
    exactly = [...before, 0].map(
      (stays, n) => stays * (1 - chance) + (before[n - 1] ?? 0) * chance,
    );
  }
  return exactly.slice(Math.max(0, needed)).reduce((sum, chance) => sum + chance, 0);
}

/** The binomial tail: that more than `tolerated` of `domains` fail. */
export function chanceOfMoreFailures(tolerated: number, domains: number, each: number): number {
  return chanceOfAtLeast(tolerated + 1, Array(domains).fill(each));
}

/** evilTwin's Adaptive-Get: how many rings to ask at once for `needed` shards, given best first. */
export function adaptiveBatchSize(needed: number, chances: readonly number[]): number {
  if (needed <= 0) return 0;
  const success = (size: number): number => chanceOfAtLeast(needed, chances.slice(0, size));
  let size = Math.min(needed, chances.length);
  while (size < chances.length && success(size + 1) >= WORTHWHILE_GAIN * success(size)) size++;
  return size;
}
