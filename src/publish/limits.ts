import { KiB, MiB } from '../base/units.ts';

/** Files in one collection. At about 100 bytes each, the manifest's own limit is near by then. */
export const COLLECTION_MAX_FILES = 200_000;
/** What a manifest of the first format may list. Part of that format. */
export const PLAIN_MANIFEST_MAX_FILES = 50_000;
export const COLLECTION_MAX_ATTACHMENTS = 50_000;
/** A path inside a collection, as Linux's PATH_MAX allows after a long folder name. */
export const COLLECTION_PATH_MAX_BYTES = 1024;
/** The unit that is sent and checked, and what a slow reader holds in RAM. Part of the format. */
export const SHARD_MAX_BYTES = 256 * KiB;
/** The same for a large collection, and half of it in a stripe of more than so many shards. */
export const WIDE_SHARD_MAX_BYTES = 1 * MiB;
export const WIDE_STRIPE_SHARDS = 8;
/** Files that share a stripe. The command is asked for them in one message. */
export const STRIPE_MAX_PIECES = 2048;
/** Wide shards being found at once. Rebuilding one takes about 12 MiB. */
export const WIDE_PARALLEL_READS = 2;
/** The wide stripes that one agent is placing or rebuilding at once, unless one alone is larger. */
export const MOVING_BYTES = 2 * MiB;
/** Shards that are fetched ahead for all readers together. Past this, each waits for its next. */
export const READ_AHEAD_BYTES = 8 * MiB;
/** Stripes that are gone through before other work gets a turn: about 50 ms on a Pi. */
export const STRIPES_IN_A_TURN = 512;
/** What one call between a command and its agent carries. As text it takes four times as much. */
export const CALL_CONTENT_BYTES = 1 * MiB;
/** While it reads a folder, the command shows progress and heeds signals after this much. */
export const SCAN_REPORT_BYTES = 16 * MiB;
/** A longer list of files is packed, as JSON takes several times the memory. */
export const CALL_LISTED_FILES = 2000;
/** What another site may ask for at once. */
export const SHARED_READ_BYTES = 4 * MiB;
export const SHARED_READ_PIECES = 256;
/** An intake saves its progress this often, and spends at most this share of its time on that. */
export const DRAFT_PERIOD_MS = 3000;
export const DRAFT_TIME_SHARE = 0.05;
/** The most failures that `--survive` takes. With its data shards a stripe then has 24. */
export const COLLECTION_MAX_SURVIVE = 8;
/** Checked shards in RAM, so that the small files of one stripe cost one transfer. */
export const SHARD_RAM_BYTES = 4 * MiB;
/** The Reed-Solomon module's own RAM, past which it is replaced. A usual stripe takes 3 MiB. */
export const SHARD_CODEC_MAX_BYTES = 8 * MiB;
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
/** A ZIM file's directory is read in blocks, of which so many stay in RAM. */
export const ZIM_BLOCK_BYTES = 16 * KiB;
export const ZIM_KEPT_BLOCKS = 32;
/** Paths that a search by halves has passed. The first dozen steps then cost no read. */
export const ZIM_KEPT_PATHS_BYTES = 256 * KiB;
/** An entry with its path and title, and the list of media types. */
export const ZIM_TEXT_MAX_BYTES = 64 * KiB;
export const ZIM_MAX_REDIRECTS = 16;
/** ZIM files that an agent keeps open. */
export const ZIM_OPEN_FILES = 4;
/** A cluster is unpacked in slabs. One holds a usual cluster, which has up to 2 MiB. */
export const ZIM_SLAB_BYTES = 2.25 * MiB;
export const ZIM_SLAB_RAM_BYTES = 2 * ZIM_SLAB_BYTES;
/** However short they are: each takes a whole slab's addresses, which a 32-bit board runs out of. */
export const ZIM_KEPT_SLABS = 16;
/** How far back a cluster's compression may look, whatever it declares. libzim uses half. */
export const ZIM_WINDOW_BYTES = 16 * MiB;
/** Clusters that may wait to be unpacked. */
export const ZIM_WAITING_CLUSTERS = 256;
/** What is read of a ZIM file at once, and what a slow reader of a page holds in RAM. */
export const ZIM_CHUNK_BYTES = 128 * KiB;
/** Entries that are listed for a ZIM file that has no main page. */
export const ZIM_LISTED_ENTRIES = 1000;
