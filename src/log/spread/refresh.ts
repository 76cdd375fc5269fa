import { setTimeout as pause } from 'node:timers/promises';
import { within } from '../../base/async/deadline.ts';
import { LOG_REFRESH_GAP_MS, LOG_REFRESH_MS } from '../limits.ts';

/**
 * Shares comparisons among callers. Each waits for one that begins after it asked, since an earlier
 * one may have just missed what it is looking for.
 */
export function refresher(compare: () => Promise<boolean>): () => Promise<boolean> {
  let next: Promise<boolean> | undefined;
  let startedAt = Number.NEGATIVE_INFINITY;
  const run = async (): Promise<boolean> => {
    await pause(Math.max(0, startedAt + LOG_REFRESH_GAP_MS - performance.now()));
    next = undefined;
    startedAt = performance.now();
    return (await within(LOG_REFRESH_MS, compare())) ?? false;
  };
  return () => (next ??= run());
}
