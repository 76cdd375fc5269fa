import { setTimeout as pause } from 'node:timers/promises';
import type { Signal } from '../base/async/cancellation.ts';

const POLL_MS = 50;

/** What `check` gives once that is truthy, or undefined after `ms`. */
export async function waitFor<Result>(
  check: () => Result,
  ms: number,
  signal?: Signal,
): Promise<Result | undefined> {
  const giveUpAt = performance.now() + ms;
  for (;;) {
    const result = check();
    if (result) return result;
    if (performance.now() >= giveUpAt) return undefined;
    await pause(POLL_MS);
    signal?.throwIfAborted();
  }
}
