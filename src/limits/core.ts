const KiB = 1024;
const MiB = 1024 * KiB;

/** Our deepest message nests about six levels. */
export const CBOR_MAX_DEPTH = 16;
/** Events kept for the dashboard. */
export const RECENT_EVENTS = 100;
/** Buffers that a pool has not lent for this long go back to the system. */
export const POOL_IDLE_MS = 10_000;
/** A busy Pi may wake this late and still make a scheduled run. */
export const CRON_LATE_MS = 5 * 60_000;
/** Bytes from origins between two collections of their buffers. */
export const GARBAGE_BYTES = 1 * MiB;

// The store

/** A body is cut into segments of this size, each placed on its own. Part of the disk format. */
export const SEGMENT_BYTES = 8 * MiB;
/** Each block has a checksum, so it is the least a reader holds. Part of the disk format. */
export const BLOCK_BYTES = 16 * KiB;
/** A head with 64 KiB of headers and a long URL fits several times. */
export const PART_META_MAX_BYTES = 512 * KiB;
/** Large reads make few system calls. Past the count, readers make do with one block each. */
export const DISK_READ_BYTES = 512 * KiB;
export const DISK_READ_BUFFERS = 8;
/** Start-up waits this long for the scan of the store; the rest goes on while serving. */
export const STORE_SCAN_WAIT_MS = 1000;
/** How often a disk that failed is tried again. */
export const STORE_RETRY_MS = 2000;

// The path of a request

/** Larger parts are left to the kernel's page cache. */
export const RAM_ITEM_MAX_BYTES = 256 * KiB;
/** Hashed keys remembered, so that a hit in RAM hashes nothing. */
export const ID_MEMO_BYTES = 512 * KiB;
/** URLs for which the last refusal to keep, or the last invalidation, is remembered. */
export const URL_NOTES = 512;
/** Extra copies told apart from placement's own. Past this, placement decides their fate. */
export const REPLICAS_NOTED = 1024;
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
export const BORROW_LINGER_MS = 2000;
/** A reader that has not finished a received segment by then loses the memory. */
export const BORROW_HOLD_MS = 3000;
/** Segments with a line of readers, and the readers in one. */
export const LINES_MAX = 256;
export const LINE_READERS = 32;
/** A part on its way in is passed on in steps of this size, or after this long. */
export const RELAY_STEP_BYTES = 256 * KiB;
export const RELAY_FLUSH_MS = 60;
/** How long read-ahead waits for relay memory before it does without. */
export const BORROW_WAIT_MS = 1000;
/** Origin fetches that an arbiter remembers: enough to bridge the time between two digests. */
export const CLAIMS_MAX = 4096;
/** Places tried for one part of a response before the origin is asked directly. */
export const PART_ATTEMPTS = 3;
/** Times that one response may go on from the origin after the origin broke off. */
export const ORIGIN_RESUMES = 3;
/** An item stored before its digest was known is checked before it is sent; a larger one, as it is. */
export const PROVE_FIRST_MAX_BYTES = 64 * MiB;
/** How long a source's index waits for its origin before the stale copy is served. */
export const STALE_AFTER_MS = 2000;
/** How long requests wait for an agent that is catching up on purges. */
export const CATCH_UP_WAIT_MS = 3000;
/** How long a member that sent bytes with a wrong digest is avoided, and how many are. */
export const SHUN_MS = 10 * 60_000;
export const SHUNNED_MAX = 64;

// Peer links

/** One call's or reply's CBOR. Anything larger travels as a body. */
export const PEER_VALUE_MAX_BYTES = 2 * MiB;
/** A peer with nothing to send yet says so at this pace; five missed signals end the call. */
export const PEER_SIGNAL_MS = 500;
export const PEER_SILENCE_MS = 2500;
/** A link whose reader has stopped reading, or that lies unused, is closed. */
export const PEER_STALL_MS = 120_000;
export const PEER_IDLE_MS = 60_000;
export const PEER_IDLE_LINKS = 64;
export const PEER_MAX_CONNECTIONS = 1024;
/** Links receive into blocks, and stop reading with this many unread. */
export const LINK_BLOCK_BYTES = 64 * KiB;
export const LINK_UNREAD_BLOCKS = 2;
/** Up to this much is copied, to go out in one write with the frames around it. */
export const LINK_GATHER_BYTES = 30 * KiB;
/** Reading this much of an unwanted body is cheaper than a new handshake. */
export const LINK_DRAIN_BYTES = 128 * KiB;
/** Failed peers remembered, and the pause between checks on each. */
export const SUSPECTS_MAX = 256;
export const SUSPECT_PROBE_MS = 500;
