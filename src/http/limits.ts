/** RFC 9111 §4.2.2's suggestion: fresh for a tenth of the time since the last change. */
export const HEURISTIC_FRACTION = 0.1;
/** A guess must not hide a change for longer than a day. */
export const HEURISTIC_MAX_SECONDS = 86_400;
/** zchunk asks for up to 255 ranges at once. */
export const GATEWAY_MAX_RANGES = 512;
/** How much of a body tells a web page from a file, and a package index from any other page. */
export const PAGE_SNIFFED_BYTES = 1024;
export const INDEX_PAGE_SNIFFED_BYTES = 32 * 1024;
/** Request line and headers together, and trailers. Browsers with large cookies send about 8 KiB. */
export const REQUEST_MAX_HEAD_BYTES = 32 * 1024;
/** Sites with long security policies send about 16 KiB. */
export const RESPONSE_MAX_HEAD_BYTES = 64 * 1024;
/** Signed download URLs reach about 2 KiB. */
export const REQUEST_MAX_URL_BYTES = 8 * 1024;
