/** For this long a copy without a mark may still be on its way from an older agent. */
export const PURGE_SETTLE_MS = 60_000;
/** How often purges that failed are tried again, and others are checked for settling. */
export const PURGE_TICK_MS = 2000;
/** Purges that an agent remembers it still owes. Beyond that it owes an empty cache. */
export const PURGE_MAX_OWED = 1024;
/** Writers in a mark at which those that no rule asks about are left out. */
export const PURGE_MARK_WRITERS = 64;
/** Purges whose outcome is kept until their admin asks for it. */
export const PURGE_RECENT_OUTCOMES = 256;
/** Further spellings fill an entry only up to this size, half of what it holds. */
export const PURGE_SPELLINGS_BYTES = 32 * 1024;
/** A request to purge again is answered before the work is done. */
export const REPURGE_DEADLINE_MS = 2000;
