/** RFC 9111 §4.2.2's suggestion: fresh for a tenth of the time since the last change. */
export const HEURISTIC_FRACTION = 0.1;
/** A guess must not hide a change for longer than a day. */
export const HEURISTIC_MAX_SECONDS = 86_400;
/** zchunk asks for up to 255 ranges at once. */
export const GATEWAY_MAX_RANGES = 512;
