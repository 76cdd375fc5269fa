/** One signed command. The largest, a checkpoint, lists under a thousand 16-digit ids. */
export const LOG_ENTRY_MAX_BYTES = 64 * 1024;
/** Entries in one peer call, well inside the size of a peer message. */
export const LOG_BATCH_BYTES = 256 * 1024;
/** Ids in one peer call: several times what compaction lets a log reach. */
export const LOG_MAX_IDS = 8192;
/** Purges and removals at which the older half is folded into a checkpoint. */
export const LOG_COMPACT_AT_ENTRIES = 512;
/** Pins and collections together. Every agent keeps the list or manifest of each. */
export const LOG_MAX_STANDING_ENTRIES = 256;
/** How often an agent retries failed log calls and checks whether it was paused. */
export const LOG_TICK_MS = 2000;
/** Anti-entropy only backs up the flood, so one small call this often is enough. */
export const LOG_SYNC_PERIOD_MS = 30_000;
/** Agents compared with at once when the view gains many. The rest follow, one a tick. */
export const LOG_SYNC_WIDTH = 3;
/** Ticks for which a failed log call is retried, about the time a group takes to notice a death. */
export const LOG_RETRIES = 8;
/** A digest comparison or a flooded entry: one round trip, on a busy Pi. */
export const LOG_CALL_DEADLINE_MS = 2000;
/** A purge reads every stored item, which takes minutes on a full SD card. */
export const LOG_CONFIRM_DEADLINE_MS = 600_000;
/** A restarted agent that has found nobody by now serves what it has. */
export const LOG_CATCH_UP_MS = 2500;
/** Agents asked at once while catching up, and the addresses kept on disk for that. */
export const LOG_CATCH_UP_WIDTH = 6;
/** A tick this late means that the process or the machine slept, and may have missed a purge. */
export const LOG_PAUSE_MS = 3000;
/** Agents whose link costs are remembered, and the agents that one flood plan may cover. */
export const LINK_MAX_AGENTS = 256;
/** The cheapest links that an agent reports. A cheap topology uses no others. */
export const LINK_ROW_LENGTH = 12;
/** The least transfer that says something about bandwidth, and the size of a probe. */
export const LINK_PROBE_BYTES = 64 * 1024;
/** A link that carried no transfer for this long is probed again. */
export const LINK_PROBE_PERIOD_MS = 3_600_000;

/** Calls under way when the whole community is asked something. */
export const COLLECTIONS_FAN_OUT = 16;
/** A call that reads or writes a disk on the other side. */
export const COLLECTIONS_CALL_DEADLINE_MS = 30_000;
/** How often pins and redundancy are checked when nothing has changed. */
export const COLLECTIONS_UPKEEP_PERIOD_MS = 600_000;
/** A manifest or a pin's list. It is parsed in RAM, and has room for about 70 GiB of files. */
export const DOCUMENT_MAX_BYTES = 16 * 1024 * 1024;
/** Parsed manifests and lists in RAM, by their encoded size. */
export const DOCUMENT_RAM_BYTES = 2 * 1024 * 1024;
/** Parsed documents and shards leave RAM after this long unused. */
export const COLLECTIONS_RAM_IDLE_MS = 60_000;
/** How long a replaced version, or an unfinished one, stays on disk after its last use. */
export const BLOB_GRACE_MS = 600_000;
/** What a file takes on disk is rounded up to this. */
export const BLOB_BLOCK_BYTES = 4096;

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
/** A lockfile or list of URLs. */
export const PIN_FILE_MAX_BYTES = 64 * 1024 * 1024;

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
/** A holder answers a read, or says what it holds, without long work. */
export const SHARD_CALL_DEADLINE_MS = 5000;
/** Time that a holder spends on re-reading changed shards before it says what it holds. */
export const SHARD_CHECK_BUDGET_MS = 10_000;
/** How long a member that sent bad bytes is asked last and given nothing to hold. */
export const SHARD_AVOID_MS = 3_600_000;
