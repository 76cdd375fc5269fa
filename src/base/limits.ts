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
/** Where memory is small. With half of this, collecting takes a tenth of the time of a miss. */
export const YOUNG_GENERATION_BYTES = 4 * MiB;
/** How long a connection may outlive its own address. */
export const ADDRESS_CHECK_MS = 2000;
/** Clients that may wait while the agent restarts in place. */
export const DOORWAY_MAX_WAITING = 1024;
/** The texts that one `remembered` function keeps, and the longest. */
export const REMEMBERED_TEXTS = 128;
export const REMEMBERED_TEXT_MAX_CHARS = 128;

/** When the memory that starting took is given back, and how often after that. */
export const START_SETTLED_MS = 3000;
export const RELEASE_EVERY_MS = 5000;
/** Larger blocks come straight from the kernel, and so much may lie free at the end of a heap. */
export const ALLOCATOR_MAPPED_BYTES = 256 * KiB;
export const ALLOCATOR_KEPT_BYTES = 512 * KiB;
