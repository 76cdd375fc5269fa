/**
 * V8 lets garbage pile up by tens of megabytes, which the allocator then keeps. Where `gc` is
 * exposed, as on small boards, the returned function counts work that is known to leave garbage,
 * and collects after each `limit` of it. A minor collection takes well under a millisecond.
 */
export function garbageCounter(type: 'minor' | 'major', limit: number): (amount: number) => void {
  let uncollected = 0;
  return (amount) => {
    uncollected += amount;
    if (uncollected < limit) return;
    uncollected = 0;
    const collect = globalThis.gc as ((options?: { type: 'minor' }) => void) | undefined;
    // Node 20 takes any argument to mean a minor collection.
    if (type === 'major') collect?.();
    else collect?.({ type });
  };
}
