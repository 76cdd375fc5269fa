/** URLs in one pin: a large monorepo's lockfile has about 5,000. */
export const PIN_MAX_TARGETS = 20_000;
/** Fetches or size requests under way for one pin. */
export const PIN_PARALLEL_FETCHES = 4;
/** Pinned fetches under way on one agent, over all pins. */
export const PIN_MAX_JOBS = 64;
/** How long a call waits on a fetch before it reports progress instead. */
export const PIN_POLL_MS = 500;
/** An image's manifest or index. Registries commonly refuse larger ones. */
export const PIN_IMAGE_MANIFEST_MAX_BYTES = 4 * 1024 * 1024;
