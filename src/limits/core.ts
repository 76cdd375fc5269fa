/** Our deepest message nests about six levels. */
export const CBOR_MAX_DEPTH = 16;
/** Events kept for the dashboard. */
export const RECENT_EVENTS = 100;
/** A body is cut into segments of this size, each placed on its own. Part of the disk format. */
export const SEGMENT_BYTES = 8 * 1024 * 1024;
/** Members that a winner asks for a copy before it turns to other groups and the origin. */
export const PEEK_WIDTH = 16;
