import type { Traffic } from '../cache/index.ts';
import { SETTINGS_QUIET_MS } from './limits.ts';

/** A check, to be polled, of whether bytes have gone to a client of late. */
export function watchTraffic(traffic: Traffic): () => boolean {
  let served = 0;
  let changedAt = Number.NEGATIVE_INFINITY;
  return () => {
    const now = Object.values(traffic.bytes).reduce((sum, bytes) => sum + bytes, 0);
    if (now !== served) changedAt = performance.now();
    served = now;
    return performance.now() - changedAt < SETTINGS_QUIET_MS;
  };
}
