import { KiB, MiB } from './units.ts';
/** Our deepest message nests about six levels. */
export const CBOR_MAX_DEPTH = 16;
/** Keys of maps that need not be decoded again. Our formats have about 200. */
export const CBOR_KNOWN_KEYS = 1024;
/** A message up to this size, such as a part's description, is turned into text as a whole. */
export const CBOR_SHORT_BYTES = 2 * KiB;
/** Events kept for the dashboard. */
export const RECENT_EVENTS = 100;
/** Buffers that a pool has not lent for this long go back to the system. */
export const POOL_IDLE_MS = 10_000;
/** The smallest buffer that is lent for a small part, and all that wait for their next loan. */
export const LOAN_MIN_BYTES = 4 * KiB;
export const LOAN_SPARE_BYTES = 2 * MiB;
/** A busy Pi may wake this late and still make a scheduled run. */
export const CRON_LATE_MS = 5 * 60_000;
/** How often the memory in buffers is looked at, and the growth at which young ones are collected. */
export const GARBAGE_CHECK_BYTES = 512 * KiB;
export const GARBAGE_BYTES = 2 * MiB;
/** Work with smaller tables than this is not worth a full collection. */
export const OLD_GARBAGE_BYTES = 1 * MiB;
/** Growth of the memory in buffers at which they are all collected. */
export const PILED_UP_BYTES = 6 * MiB;
/** Where memory is small. With half of this, hits and misses cost a tenth more. */
export const YOUNG_GENERATION_BYTES = 8 * MiB;
/** How long a connection may outlive its own address. */
export const ADDRESS_CHECK_MS = 2000;
/** Clients that may wait while the agent restarts in place. */
export const DOORWAY_MAX_WAITING = 1024;
/** The texts that one `remembered` function keeps, and the longest. */
export const REMEMBERED_TEXTS = 128;
export const REMEMBERED_TEXT_MAX_CHARS = 128;

/** How often memory is tended, and the share of that time in which a busy agent works. */
export const TEND_EVERY_MS = 1000;
export const BUSY_SHARE = 0.1;
/** When what starting took is given back; and what a load took, which pools must let go of first. */
export const START_SETTLED_MS = 3000;
export const LOAD_SETTLED_MS = 2.5 * POOL_IDLE_MS;
/** Larger blocks come straight from the kernel, and so much may lie free at the end of a heap. */
export const ALLOCATOR_MAPPED_BYTES = 256 * KiB;
export const ALLOCATOR_KEPT_BYTES = 512 * KiB;
