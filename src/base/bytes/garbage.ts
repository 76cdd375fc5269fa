// V8 reads these flags anew at each collection, so they work without a command-line flag.
import { getHeapSpaceStatistics, getHeapStatistics, setFlagsFromString } from 'node:v8';
import { runInNewContext } from 'node:vm';
import {
  GARBAGE_BYTES,
  OLD_GARBAGE_BYTES,
  PILED_UP_BYTES,
  START_SETTLED_MS,
  TRIMMING_BUFFERS,
  YOUNG_GENERATION_BYTES,
} from '../limits.ts';
import { MiB } from '../units.ts';

let collect: ((options?: { type: 'minor' }) => void) | undefined;
let isHeld = false;

export function holdYoungGeneration(hold: boolean): void {
  isHeld = hold;
  setFlagsFromString(`--semi-space-growth-factor=${hold ? 1 : 2}`);
}

/** For a process that is an agent and nothing else. */
export function tuneCollector(isMemorySmall: boolean): void {
  // Left alone, V8 lets garbage grow to several times the live heap.
  setFlagsFromString('--heap-growing-percent=25');
  // A young generation this small is collected sooner than other threads can be woken.
  setFlagsFromString('--no-parallel-scavenge');
  setFlagsFromString('--no-concurrent-array-buffer-sweeping');
  holdYoungGeneration(isMemorySmall);
  // Only a context made after the flag has the function.
  setFlagsFromString('--expose-gc');
  collect = runInNewContext('gc');
}

/**
 * Node gives every chunk from a socket a new buffer, and V8 lets tens of megabytes of those pile
 * up, which the allocator then keeps. After `tuneCollector`, the returned function counts such
 * bytes and has the young generation collected, which takes well under a millisecond.
 */
export function garbageCounter(): (bytes: number) => void {
  let uncollected = 0;
  return (bytes) => {
    uncollected += bytes;
    if (uncollected < GARBAGE_BYTES) return;
    uncollected = 0;
    if (collect) collectYoung();
  };
}

/**
 * For work that takes tables of this size, and keeps them long enough to grow old. It first frees
 * those of the work before, which V8 would leave until they are 64 MiB. That takes some 20 ms.
 */
export function collectBefore(bytes: number): void {
  if (bytes >= OLD_GARBAGE_BYTES) collect?.();
}

/** For a stream of large buffers, of which some outlive the young generation and would pile up. */
export function pileWatcher(): () => void {
  let lowest = Number.POSITIVE_INFINITY;
  return () => {
    if (getHeapStatistics().external_memory > lowest + PILED_UP_BYTES) {
      collect?.();
      lowest = Number.POSITIVE_INFINITY;
    }
    lowest = Math.min(lowest, getHeapStatistics().external_memory);
  };
}

/** V8 shrinks the young generation of an idle process. Only here may a held one grow back. */
function collectYoung(): void {
  const mayGrow = isHeld && youngBytes() <= YOUNG_GENERATION_BYTES / 2;
  if (mayGrow) holdYoungGeneration(false);
  collect?.({ type: 'minor' });
  if (mayGrow) holdYoungGeneration(true);
}

function youngBytes(): number {
  const young = getHeapSpaceStatistics().find(({ space_name: name }) => name === 'new_space');
  return young?.space_size ?? Infinity;
}

/**
 * glibc gives freed memory back only when it has twice the largest block so far, which was the
 * program's text. So it keeps the 3 MiB that parsing took, until untouched buffers top that up.
 */
export function releaseStartupMemory(): void {
  setTimeout(() => {
    collect?.();
    Array.from({ length: TRIMMING_BUFFERS }, () => Buffer.allocUnsafeSlow(MiB));
    collect?.({ type: 'minor' });
  }, START_SETTLED_MS).unref();
}
