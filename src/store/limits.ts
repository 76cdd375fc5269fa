import { KiB, MiB } from '../base/units.ts';
/** A body is cut into segments of this size, each placed on its own. Part of the disk format. */
export const SEGMENT_BYTES = 8 * MiB;
/** Each block has a checksum, so it is the least a reader holds. Part of the disk format. */
export const BLOCK_BYTES = 16 * KiB;
/** Blocks that are summed before the quicker way is loaded, which takes memory. */
export const BLOCKS_BEFORE_FOLDING = 1024;
/** A head with 64 KiB of headers and a long URL fits several times. */
export const PART_META_MAX_BYTES = 512 * KiB;
/** Large reads make few system calls. Past the count, readers get smaller ones. */
export const DISK_READ_BYTES = 512 * KiB;
export const DISK_READ_BUFFERS = 8;
/** For a crowd, to whom a block at a time would cost a trip through the thread pool each. */
export const DISK_MEDIUM_READ_BYTES = 128 * KiB;
export const DISK_MEDIUM_READ_BUFFERS = 32;
/** The event loop may wait this long for a small part, on average. A card's own read takes longer. */
export const DISK_USUAL_READ_MS = 0.25;
export const DISK_USUAL_WRITE_MS = 1;
/** And for `DISK_READ_BYTES` of a large one, which a small board takes about as long to copy. */
export const DISK_USUAL_LARGE_READ_MS = 1;
/** Once it has waited this much more, the thread pool takes over, for so many times as long. */
export const DISK_STALL_MS = 10;
export const DISK_PAUSE_PER_STALL = 20;
export const DISK_PAUSE_MAX_MS = 60_000;
/** One count of the process's sleeps serves the waits that begin within this. */
export const DISK_RECOUNT_MS = 1;
/** The loop does not try a disk that takes this long to answer the thread pool. */
export const DISK_ANSWER_MS = 50;
/** Nor one that has been left alone this long, and may have gone to sleep. */
export const DISK_IDLE_MS = 5000;
/** Start-up waits this long for the scan of the store; the rest goes on while serving. */
export const STORE_SCAN_WAIT_MS = 200;
/** Files that a scan or a purge has open at once. */
export const STORE_SCAN_BATCH = 32;
/** Names that a scan reads from a folder at once. */
export const STORE_SCAN_NAMES = 512;
/** How often a disk that failed is tried again. */
export const STORE_RETRY_MS = 2000;
/** Parts just written are remembered, so that damage to the file before one is not held against it. */
export const RECENT_COMMITS = 512;
/** The cache leaves this much of its disk to the log and other state, or a tenth of a small disk. */
export const DISK_HEADROOM_BYTES = 64 * MiB;
/** How often the free space is looked at. */
export const DISK_ROOM_CHECK_MS = 10_000;
/** After a write that failed although there seemed to be room, the cache stays smaller this long. */
export const DISK_QUOTA_RETRY_MS = 600_000;
/** Listings are written together, after this long or once there are this many. */
export const CATALOGUE_FLUSH_MS = 60_000;
export const CATALOGUE_FLUSH_ROWS = 256;
/** Listings that wait for a failing disk. Others are read from their part files later. */
export const CATALOGUE_PENDING_ROWS = 2048;
/** Files that a rebuild reads at once. Node has four threads for files, and clients need some. */
export const CATALOGUE_READS = 2;
/** Describing one part reads one frame, so frames are small. */
export const CATALOGUE_FRAME_ROWS = 32;
/** The file is rewritten when it has this many rows more than twice the number of parts. */
export const CATALOGUE_SLACK_ROWS = 4096;
/** Larger parts are left to the kernel's page cache. */
export const RAM_ITEM_MAX_BYTES = 256 * KiB;
/** A full RAM tier takes a part that is asked for again within about this many others. */
export const RAM_CANDIDATES = 64;
/** How long requests wait for an agent that is catching up on purges. */
export const CATCH_UP_WAIT_MS = 3000;
/** What a file takes on disk is rounded up to this. */
export const BLOB_BLOCK_BYTES = 4096;
/** A folder of more blobs than this is not listed again for so long for each: 5 minutes at 100,000. */
export const BLOB_RESCAN_ABOVE = 4096;
export const BLOB_RESCAN_MS_EACH = 3;
