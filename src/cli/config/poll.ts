import { setTimeout as pause } from 'node:timers/promises';
import { SETTING_POLL_MS, SETTING_WAIT_MS } from '../limits.ts';

/** Asks until the answer is yes, or time is up. An agent that restarts gives none for a moment. */
export async function poll(isDone: () => Promise<boolean>): Promise<void> {
  const deadline = performance.now() + SETTING_WAIT_MS;
  while (!(await isDone().catch(() => false)) && performance.now() < deadline) {
    await pause(SETTING_POLL_MS);
  }
}
