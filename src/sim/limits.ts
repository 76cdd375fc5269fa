/** A log line is a few hundred characters. A longer one means that the file is not a log. */
export const TRACE_MAX_LINE_CHARACTERS = 65_536;
/** No download is this large, so a larger size is in the wrong column or unit. */
export const TRACE_MAX_OBJECT_BYTES = 2 ** 40;
/** A replay keeps 16 bytes a request in memory. */
export const SIMULATE_CACHE_MAX_REQUESTS = 50_000_000;
/** Each distinct object or segment costs about 600 bytes: its name, its id and its ranks. */
export const SIMULATE_CACHE_MAX_PARTS = 2_000_000;
/** Objects times the nodes ranked for each, at 8 bytes a rank. */
export const SIMULATE_CACHE_MAX_RANKS = 64_000_000;
/** Over all sites. An item costs about 200 bytes. */
export const SIMULATE_SITES_MAX_ITEMS = 4_000_000;
