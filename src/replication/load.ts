import { REPLICA_NOTABLE_SHARE, REPLICA_OVERLOAD_SHARE } from './limits.ts';
import type { PartStatus, Status } from './wire.ts';

export type Device = Pick<Status, 'load' | 'capacity'>;

/** The share of a device that one request a second takes: in requests or bytes, whichever is more. */
export function costOf(device: Device, size: number): number {
  const { requestsPerSecond, bytesPerSecond } = device.capacity;
  return Math.max(1 / requestsPerSecond, size / bytesPerSecond);
}

/** The share of a device that goes to everything but one part, which it serves at `rate`. */
export function loadApartFrom(device: Device, size: number, rate: number): number {
  return Math.max(0, device.load - rate * costOf(device, size));
}

/** Requests a second for one part that keep a device under both of its limits. */
export function allowanceOf(device: Device, size: number, rate: number, limit: number): number {
  const spare = REPLICA_OVERLOAD_SHARE - loadApartFrom(device, size, rate);
  return Math.min(limit, Math.max(spare, REPLICA_NOTABLE_SHARE) / costOf(device, size));
}

/** How full a holder is: 1 at the nearer of the part's limit and the device's. */
export function pressureOf(load: number, part: Pick<PartStatus, 'rate' | 'allowance'>): number {
  return Math.max(load / REPLICA_OVERLOAD_SHARE, part.allowance && part.rate / part.allowance);
}

export function sumOf<T>(values: Iterable<T>, amount: (value: T) => number): number {
  let sum = 0;
  for (const value of values) sum += amount(value);
  return sum;
}
