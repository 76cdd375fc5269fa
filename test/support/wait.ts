import { setTimeout as pause } from 'node:timers/promises';

/** Polls until `check` gives something truthy, and returns it. A throw counts as "not yet". */
export async function until(check, what = String(check), timeoutMs = 30_000) {
  const deadline = performance.now() + timeoutMs;
  let cause: unknown;
  while (performance.now() < deadline) {
    try {
      const result = await check();
      if (result) return result;
    } catch (error) {
      cause = error;
    }
    await pause(25);
  }
  throw new Error(`timed out waiting for ${what}`, { cause });
}
