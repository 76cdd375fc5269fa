/** One signed command. */
export const LOG_ENTRY_MAX_BYTES = 64 * 1024;
/** Entries in one peer call, well inside the size of a peer message. */
export const LOG_BATCH_BYTES = 256 * 1024;
/** Ids in one peer call: several times what compaction lets a log reach. */
export const LOG_MAX_IDS = 8192;
/** Purges, or removals, at which the older half is folded. */
export const LOG_COMPACT_AT_ENTRIES = 512;
/** Agents with purges in the log at which the older half is folded: each item's head names them. */
export const LOG_MAX_WRITERS = 32;
/** What a fold remembers, at up to 27 bytes each, so that it fits in one entry. */
export const FOLD_MAX_SPANS = 600;
export const FOLD_MAX_GRAVES = 1024;
/** The keys that the purges of one run take in turn. Twice what the log holds. */
export const LOG_PURGE_KEYS = 1024;
/** Ids of folded entries that are remembered, so that older agents need not send them again. */
export const LOG_MAX_DROPPED_IDS = 2048;
/** Removals that are kept although an older admin's checkpoint has dropped them. */
export const LOG_MAX_HIDDEN_REMOVALS = 1024;
/** The journal grows to this size, or to the snapshot's, before the snapshot is written again. */
export const LOG_JOURNAL_BYTES = 256 * 1024;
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
/** At an older agent a purge reads every stored item, which takes minutes on a full SD card. */
export const LOG_CONFIRM_DEADLINE_MS = 600_000;
/** Agents asked at once to confirm, and how often those that they name are asked in turn. */
export const LOG_CONFIRM_WIDTH = 16;
export const LOG_CONFIRM_ROUNDS = 5;
/** The longest wait to learn whether the log is current, and the least time between two checks. */
export const LOG_REFRESH_MS = 4500;
export const LOG_REFRESH_GAP_MS = 100;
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
export const COMMUNITY_FAN_OUT = 16;
/** How often pins and redundancy are checked when nothing has changed. */
export const STANDING_UPKEEP_PERIOD_MS = 600_000;
/** A manifest or a pin's list. It is held in RAM, and has room for over 200 GiB of files. */
export const DOCUMENT_MAX_BYTES = 16 * 1024 * 1024;
/** Parsed manifests and lists in RAM, by their encoded size. */
export const DOCUMENT_RAM_BYTES = 2 * 1024 * 1024;
/** Parsed documents and shards leave RAM after this long unused. */
export const PARSED_RAM_IDLE_MS = 60_000;
/** A holder answers a read, or says what it holds, without long work. */
export const HOLDER_ASK_DEADLINE_MS = 5000;
/** A call that reads or writes a disk on the other side. */
export const HOLDER_WORK_DEADLINE_MS = 30_000;
