/** Share of its capacity above which a device is overloaded (Li, Cheung and Vuong). */
export const REPLICA_OVERLOAD_SHARE = 0.8;
/** Share of its capacity under which a device volunteers; also how full new copies are sized to be. */
export const REPLICA_VOLUNTEER_SHARE = 0.6;
/** How far above its group's mean an agent's reads of the index may be. */
export const REPLICA_FAIR_SHARE_SLACK = 1.1;
/** A part is not what overloads a device unless it takes this share of it. */
export const REPLICA_NOTABLE_SHARE = 0.05;
/** Fewer reads than this in a period are one download, not a crowd, however large the part. */
export const REPLICA_CROWD_READS = 4;
/** Parts counted in one period. A hot part shows up long before the table fills. */
export const REPLICA_METERED_PARTS = 2048;
/** Readers remembered for one part. */
export const REPLICA_READERS_PER_PART = 128;
/** Busy parts in a report, besides extra copies. With those, a report stays under 8 KiB. */
export const REPLICA_REPORTED_PARTS = 32;
/** Extra copies that one agent holds. */
export const REPLICA_EXTRA_PARTS = 32;
/** How many of them may be partitions of the index, so that a download's crowd still finds room. */
export const REPLICA_EXTRA_BALANCED_PARTS = 24;
/** Share of an agent's disk that extra copies may take from what placement would keep. */
export const REPLICA_EXTRA_DISK_SHARE = 0.25;
/** Replicated parts whose holders a reader remembers. */
export const REPLICA_DIRECTORY_PARTS = 512;
/** Holders named in one note on a peer reply: about 2 KiB. */
export const REPLICA_NOTE_HOLDERS = 64;
/** A report older than this is ignored. Two may be lost in a row. */
export const REPLICA_STALE_PERIODS = 3;
/** How long a reader believes a note. Believing a wrong one costs one peek. */
export const REPLICA_HEARSAY_PERIODS = 10;
/** Periods of low demand before copies go, so that a pause does not end a crowd. */
export const REPLICA_QUIET_PERIODS = 3;
/** How long an agent that refused a copy is left alone. */
export const REPLICA_REST_PERIODS = 5;
/** Tries to find another copy of a part before an extra one is kept: ten minutes by default. */
export const REPLICA_RELEASE_TRIES = 6;
/** Copies that one holder sends at a time. The rest wait for new holders to pass them on. */
export const REPLICA_TRANSFERS_PER_SOURCE = 2;
/** Invitations waiting or under way, for all parts. */
export const REPLICA_PENDING_INVITES = 256;
/** Enough to copy a segment over busy Wi-Fi. */
export const REPLICA_COPY_DEADLINE_MS = 30_000;
/** For calls that move no body. */
export const REPLICA_CALL_DEADLINE_MS = 3000;
/** The list of extra copies is written at most this often, to spare the card. */
export const REPLICA_LEDGER_DELAY_MS = 1000;
