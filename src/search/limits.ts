/** The URLs in one answer to a search. */
export const GROUP_SEARCH_REPLY_BYTES = 512 * 1024;
/** A search reads the disk, so an agent runs few at once, and none for long. */
export const GROUP_CONCURRENT_SCANS = 4;
export const GROUP_SCAN_MS = 10_000;
/** A URL can have any number of variants. One agent reports this many to `explain`. */
export const EXPLAIN_COPIES = 32;
export const EXPLAIN_DEADLINE_MS = 5000;
