/** Files in one collection: about 10 MiB of RAM once parsed. */
export const COLLECTION_MAX_FILES = 50_000;
/** A path inside a collection, as Linux's PATH_MAX allows after a long folder name. */
export const COLLECTION_PATH_MAX_BYTES = 1024;
/** The unit that is sent and checked, and what a slow reader holds in RAM. Part of the format. */
export const SHARD_MAX_BYTES = 256 * 1024;
/** The most failures that `--survive` takes. With its data shards a stripe then has 24. */
export const COLLECTION_MAX_SURVIVE = 8;
/** Checked shards in RAM, so that the small files of one stripe cost one transfer. */
export const SHARD_RAM_BYTES = 4 * 1024 * 1024;
/** The Reed-Solomon module's own RAM, past which it is replaced. A usual stripe takes 3 MiB. */
export const SHARD_CODEC_MAX_BYTES = 8 * 1024 * 1024;
/** Shards being found at once; further readers wait. Rebuilding one takes about 3 MiB. */
export const SHARD_PARALLEL_READS = 8;
/** Holders of one shard that an agent is told of when it is to take a copy. */
export const SHARD_MAX_SOURCES = 8;
/** Shards being placed or rebuilt at once by one agent. */
export const SHARD_PARALLEL_MOVES = 4;
/** Adaptive-Get's τ: the wait before more rings are asked. A shard takes about 100 ms on Wi-Fi. */
export const SHARD_HEDGE_MS = 400;
/** Time that a holder spends on re-reading changed shards before it says what it holds. */
export const SHARD_CHECK_BUDGET_MS = 10_000;
/** How long a replaced version, or one whose publisher died, stays on disk after its last use. */
export const UNNAMED_GRACE_MS = 600_000;
/** A publisher that has sent a holder nothing for this long loses its shards if room is short. */
export const PUBLISHER_QUIET_MS = 30_000;
