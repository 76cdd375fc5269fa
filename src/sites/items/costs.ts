// Whether friends are cheaper than an origin, in milliseconds. No I/O.
import { RATE_LEAST_BYTES } from '../limits.ts';

/** A friend must be clearly better: its link is another's to pay for, and its bytes are held back. */
const SHARE_OF_ORIGIN = 0.8;
const LEAST_GAIN_MS = 20;

export interface Measured {
  delayMs: number | undefined;
  bytesPerSecond: number | undefined;
}

/** What has not been measured counts as free, so that the origin gets the request and is measured. */
export function originMs(
  { delayMs = 0, bytesPerSecond = Infinity }: Measured,
  bytes: number,
): number {
  return delayMs + (1000 * bytes) / bytesPerSecond;
}

export function isCheaper(
  friendMs: number,
  origin: Measured,
  bytes: number,
  holdBackMs: number,
): boolean {
  if (origin.bytesPerSecond === undefined && bytes > RATE_LEAST_BYTES) return false;
  const rivalMs = originMs(origin, bytes);
  return friendMs <= Math.min(holdBackMs, SHARE_OF_ORIGIN * rivalMs, rivalMs - LEAST_GAIN_MS);
}

/** Whether this link could win for a file of any size. If none can, a miss asks nobody. */
export function mayBeCheaper(
  link: { rttMs: number; bytesPerSecond: number },
  origin: Measured,
  holdBackMs: number,
): boolean {
  // One round trip to find it, and one to ask for it.
  const delayMs = 2 * link.rttMs;
  const largest = (link.bytesPerSecond * (holdBackMs - delayMs)) / 1000;
  return (
    isCheaper(delayMs, origin, 0, holdBackMs) || isCheaper(holdBackMs, origin, largest, holdBackMs)
  );
}
