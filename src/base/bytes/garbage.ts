// V8 reads these flags anew as it runs, so they work without a command-line flag.
import { performance } from 'node:perf_hooks';
import { getHeapSpaceStatistics, getHeapStatistics, setFlagsFromString } from 'node:v8';
import { runInNewContext } from 'node:vm';
import {
  BUSY_SHARE,
  GARBAGE_BYTES,
  GARBAGE_CHECK_BYTES,
  LOAD_SETTLED_MS,
  OLD_GARBAGE_BYTES,
  PILED_UP_BYTES,
  START_SETTLED_MS,
  TEND_EVERY_MS,
  YOUNG_GENERATION_BYTES,
} from '../limits.ts';
import { releaseFreedMemory } from './allocator.ts';

let collect: ((options?: { type: 'minor' }) => void) | undefined;
let isHeld = false;
let uncheckedBytes = 0;
/** The least memory in buffers since the young generation, and since all, was collected from here. */
let leastSinceYoung = Infinity;
let leastSinceAll = Infinity;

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
  // Compiled code is thrown away with the hidden classes that it knows, which a lull would collect.
  setFlagsFromString('--retain-maps-for-n-gc=1000');
  setFlagsFromString('--memory-reducer-gc-count=0');
  // And all of it is when the first buffer is detached, which is better done before there is any.
  new ArrayBuffer(1).transfer();
  // Compilers that run side by side, and jobs that wait to be freed, would take 25 MiB.
  setFlagsFromString('--no-maglev-destroy-on-background');
  setFlagsFromString('--concurrent-maglev-max-threads=1');
  setFlagsFromString('--concurrent-turbofan-max-threads=1');
  holdYoungGeneration(isMemorySmall);
  // Only a context made after the flag has the function.
  setFlagsFromString('--expose-gc');
  collect = runInNewContext('gc');
}

/**
 * For buffers that will soon be garbage. V8 lets tens of megabytes of those pile up, which the
 * allocator then keeps. After `tuneCollector`, they are collected once they are a few.
 */
export function countGarbage(bytes: number): void {
  uncheckedBytes += bytes;
  if (uncheckedBytes < GARBAGE_CHECK_BYTES || !collect) return;
  uncheckedBytes = 0;
  if (bufferBytes() < leastSinceYoung + GARBAGE_BYTES) return;
  leastSinceYoung = Infinity;
  collectYoung();
  // Those that outlived the young generation take a full collection, of some 10 ms.
  if (bufferBytes() < leastSinceAll + Math.max(PILED_UP_BYTES, leastSinceAll / 4)) return;
  leastSinceAll = Infinity;
  collect();
  bufferBytes();
}

/** Also notes it, if it is the least. */
function bufferBytes(): number {
  const bytes = getHeapStatistics().external_memory;
  leastSinceYoung = Math.min(leastSinceYoung, bytes);
  leastSinceAll = Math.min(leastSinceAll, bytes);
  return bytes;
}

/**
 * For work that takes tables of this size, and keeps them long enough to grow old. It first frees
 * those of the work before, which V8 would leave until they are 64 MiB. That takes some 20 ms.
 */
export function collectBefore(bytes: number): void {
  if (bytes >= OLD_GARBAGE_BYTES) collect?.();
}

/** V8 shrinks the young generation of an idle process. Only here may a held one grow back. */
function collectYoung(): void {
  const mayGrow = isYoungSmall();
  if (mayGrow) holdYoungGeneration(false);
  collect?.({ type: 'minor' });
  if (mayGrow) holdYoungGeneration(true);
}

function isYoungSmall(): boolean {
  if (!isHeld) return false;
  const young = getHeapSpaceStatistics().find(({ space_name: name }) => name === 'new_space');
  return (young?.space_size ?? Infinity) <= YOUNG_GENERATION_BYTES / 2;
}

/**
 * Under load, lets the young generation grow and keeps giving back what is freed. Once the start or
 * a load is over, collects what that has left. An idle agent is then left alone.
 */
export function tendMemory(): void {
  let before = performance.eventLoopUtilization();
  let collectAt = performance.now() + START_SETTLED_MS;
  setInterval(() => {
    const isBusy = performance.eventLoopUtilization(before).utilization > BUSY_SHARE;
    before = performance.eventLoopUtilization();
    if (isBusy) {
      if (isYoungSmall()) collectYoung();
      collectAt = performance.now() + LOAD_SETTLED_MS;
    } else if (performance.now() >= collectAt) {
      collect?.();
      collectAt = Infinity;
    } else return;
    releaseFreedMemory();
  }, TEND_EVERY_MS).unref();
}
