/** Held parts compared for each eviction. The least valuable of 48 is in the lowest 2% on average. */
export const PLACEMENT_SAMPLE_PARTS = 48;
/** To make room for a large part, the sample grows until it holds this many times the room. */
export const PLACEMENT_SAMPLE_SURPLUS = 24;
/** Past this many parts a sample settles for twice the room, which bounds the time it takes. */
export const PLACEMENT_SAMPLE_LARGE_PARTS = 1024;
