import { GARBAGE_BYTES } from './limits.ts';

/**
 * Node gives every chunk from a socket a new buffer, and V8 lets tens of megabytes of those pile
 * up, which the allocator then keeps. Where `gc` is exposed, the returned function counts such
 * bytes and has the young generation collected, which takes well under a millisecond.
 */
export function garbageCounter(): (bytes: number) => void {
  let uncollected = 0;
  return (bytes) => {
    uncollected += bytes;
    if (uncollected < GARBAGE_BYTES) return;
    uncollected = 0;
    (globalThis.gc as ((options: { type: 'minor' }) => void) | undefined)?.({ type: 'minor' });
  };
}
