import { createHash } from 'node:crypto';
import { createPlacement } from '../../src/placement/placement.ts';

export const idOf = (name) => createHash('sha256').update(String(name)).digest('hex').slice(0, 32);

export const placementWith = (options = {}) =>
  createPlacement({
    policy: 'top-k-mfr',
    objective: 'bytes',
    capacityBytes: 100,
    rateEntries: 1000,
    ...options,
  });

/** One request, as a winner handles it. True for a hit. */
export function request(placement, name, size = 10) {
  const id = idOf(name);
  placement.count(id);
  if (placement.sizeOf(id) !== undefined) return true;
  if (placement.wants(id)) placement.admit(id, size);
  return false;
}

export const holds = (placement, name) => placement.sizeOf(idOf(name)) !== undefined;

export const names = (prefix, count) => Array.from({ length: count }, (_, i) => `${prefix}${i}`);
