import { KiB, MiB } from '../base/units.ts';
/** Placement hears of one item's hits in RAM at most this often. */
export const RAM_COUNT_EVERY_MS = 1;
/** URLs for which the last refusal to keep, or the last invalidation, is remembered. */
export const URL_NOTES = 512;
/** Extra copies told apart from placement's own. Past this, placement decides their fate. */
export const REPLICAS_NOTED = 1024;
/** Spare copies are made until the disk is this full. */
export const SPARE_COPY_DISK_SHARE = 0.5;
/** Fills under way. Each holds a socket and a file. */
export const FILLS_MAX = 512;
/** Origin responses held open for their later segments. */
export const DOWNLOADS_MAX = 64;
/** An open response that nobody draws on is closed. Without ranges it is dearer to reopen. */
export const DOWNLOAD_IDLE_MS = 15_000;
export const DOWNLOAD_IDLE_WITHOUT_RANGES_MS = 120_000;
/** Members that a winner asks for a copy before it turns to other groups and the origin. */
export const PEEK_WIDTH = 16;
/** For a question that a peer answers from memory. Long enough for a busy Pi on Wi-Fi. */
export const QUESTION_DEADLINE_MS = 1000;
/** Not to wait for a busy holder costs a second fetch. A silent one fails sooner than this. */
export const HAS_DEADLINE_MS = 5000;
/** A peer that keeps signalling may wait on its origin this many origin timeouts. */
export const PEER_WAIT_ORIGIN_TIMEOUTS = 3;
/** A stored body that comes slower than this is taken from the next place. */
export const TRICKLE_BYTES = 64 * KiB;
export const TRICKLE_MS = 3000;
/** Bodies streamed from peers to clients at once. Further ones are read in windows, so many at a time. */
export const PEER_STREAMS = 8;
export const WINDOW_CALLS = 4;
/** With more responses than this open, they keep the links busy without reading ahead. */
export const READ_AHEAD_RESPONSES = 64;
/** How long a received segment, and its holder's note of who has it, stay for the next reader. */
export const RELAY_LINGER_MS = 2000;
/** A reader that has not finished a received segment by then loses the memory. */
export const RELAY_HOLD_MS = 3000;
/** Segments with a chain of readers, and the readers in one. */
export const RELAY_CHAINS_MAX = 256;
export const RELAY_CHAIN_READERS = 32;
/** A part on its way in is passed on in steps of this size, or after this long. */
export const RELAY_STEP_BYTES = 256 * KiB;
export const RELAY_FLUSH_MS = 60;
/** How long read-ahead waits for relay memory before it does without. */
export const RELAY_WAIT_MS = 1000;
/** Origin fetches that an arbiter remembers: enough to bridge the time between two digests. */
export const CLAIMS_MAX = 4096;
/** An item stored before its digest was known is checked before it is sent; a larger one, as it is. */
export const PROVE_FIRST_MAX_BYTES = 64 * MiB;
/** How long a source's index waits for its origin before the stale copy is served. */
export const STALE_AFTER_MS = 2000;
/** The same for any other response, and for all while the origin is known to be down. */
export const OTHER_STALE_AFTER_MS = 4000;
export const STALE_AFTER_WHILE_DOWN_MS = 400;
/** Nothing larger is suspected of being a portal's page for its type alone. */
export const PAGE_MAX_BYTES = 2 * MiB;
/** Further tries for one part, by all steps together, and those of them that are the origin's. */
export const PART_RETRIES = 7;
export const ORIGIN_RETRIES = 3;
/** Holders in other groups that a winner asks for one part. */
export const FAR_HOLDERS = 3;
/** A part that all its readers have left may finish within this, so that little is thrown away. */
export const UNWANTED_FILL_MS = 2000;
/** How long a small part is waited for whole, before its readers get it as it comes. */
export const GATHER_MS = 50;
