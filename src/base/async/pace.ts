import { setTimeout as pause } from 'node:timers/promises';

/** Returns a function that waits until so many more bytes fit under the rate. 0 is no cap. */
export function pacer(bytesPerSecond: number): (bytes: number) => Promise<void> {
  let freeAt = 0;
  return async (bytes) => {
    if (bytesPerSecond <= 0) return;
    const now = performance.now();
    const wait = freeAt - now;
    freeAt = Math.max(freeAt, now) + (1000 * bytes) / bytesPerSecond;
    if (wait > 0) await pause(wait, undefined, { ref: false });
  };
}
