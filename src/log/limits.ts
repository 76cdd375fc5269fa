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
/** How often pins and redundancy are checked when nothing has changed. */
export const COLLECTIONS_UPKEEP_PERIOD_MS = 600_000;
/** A manifest or a pin's list. It is parsed in RAM, and has room for about 70 GiB of files. */
export const DOCUMENT_MAX_BYTES = 16 * 1024 * 1024;
/** Parsed manifests and lists in RAM, by their encoded size. */
export const DOCUMENT_RAM_BYTES = 2 * 1024 * 1024;
/** Parsed documents and shards leave RAM after this long unused. */
export const COLLECTIONS_RAM_IDLE_MS = 60_000;
/** A holder answers a read, or says what it holds, without long work. */
export const SHARD_CALL_DEADLINE_MS = 5000;
/** A call that reads or writes a disk on the other side. */
export const COLLECTIONS_CALL_DEADLINE_MS = 30_000;
