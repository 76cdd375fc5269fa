// glibc keeps freed memory: for each thread, up to twice the largest block that was ever freed.
import { ALLOCATOR_KEPT_BYTES, ALLOCATOR_MAPPED_BYTES } from '../limits.ts';

/** From malloc.h. */
const [M_TRIM_THRESHOLD, M_MMAP_THRESHOLD, M_ARENA_MAX] = [-1, -3, -8];

let trim: (() => void) | undefined;

/** Does nothing without glibc or `node:ffi`, which is experimental. The agent is then larger. */
export function tuneAllocator(): void {
  const { emitWarning } = process;
  try {
    process.emitWarning = () => undefined;
    const { mallopt, malloc_trim } = process.getBuiltinModule('node:ffi').dlopen(null, {
      mallopt: { arguments: ['int32', 'int32'], return: 'int32' },
      malloc_trim: { arguments: ['uint64'], return: 'int32' },
    }).functions;
    mallopt(M_MMAP_THRESHOLD, ALLOCATOR_MAPPED_BYTES);
    mallopt(M_TRIM_THRESHOLD, ALLOCATOR_KEPT_BYTES);
    mallopt(M_ARENA_MAX, 1);
    trim = () => malloc_trim(0n);
  } catch {
    trim = undefined;
  } finally {
    process.emitWarning = emitWarning;
  }
}

/** Gives the system the free pages between blocks that are in use. */
export function releaseFreedMemory(): void {
  trim?.();
}
