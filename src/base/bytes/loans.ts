import { LOAN_MIN_BYTES, LOAN_SPARE_BYTES } from '../limits.ts';
import { BufferPool } from './buffer-pool.ts';
import { countGarbage } from './garbage.ts';

export interface Loan {
  buffer: Buffer;
  giveBack(): void;
}

/** Each has buffers of twice the size of the one before. */
const pools: BufferPool[] = [];

/**
 * A buffer of more than so many bytes, for a small part on its way through. To give it back is
 * optional, and only for its last user: one that is not stays valid until it is collected.
 */
export function borrow(bytes: number): Loan {
  const rank = 32 - Math.clz32(bytes / LOAN_MIN_BYTES);
  while (pools.length <= rank) pools.push(new BufferPool(LOAN_MIN_BYTES << pools.length));
  const pool = pools[rank] as BufferPool;
  if (pool.freeBytes === 0) countGarbage(pool.bufferBytes);
  const buffer = pool.take();
  let isLent = true;
  const giveBack = (): void => {
    if (isLent && spareBytes() < LOAN_SPARE_BYTES) pool.give(buffer);
    isLent = false;
  };
  return { buffer, giveBack };
}

function spareBytes(): number {
  let bytes = 0;
  for (const pool of pools) bytes += pool.freeBytes;
  return bytes;
}
