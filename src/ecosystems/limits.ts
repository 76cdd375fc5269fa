import { MiB } from '../base/units.ts';
/** A longer path is left to RFC 9111, which bounds the work of recognising it. Real ones are short. */
export const SOURCE_PATH_MAX_CHARS = 1024;
/** An index after decompression. Debian's largest list of packages is about 70 MiB. */
export const SOURCE_INDEX_MAX_BYTES = 512 * MiB;
/** A Release file, repomd.xml or an image manifest, read whole. Registries stop at 4 MiB. */
export const SOURCE_DOCUMENT_MAX_BYTES = 4 * MiB;
/** One line, tag or record inside an index. The longest real ones are under 100 KiB. */
export const SOURCE_RECORD_MAX_BYTES = MiB;
/** Parsed before other work gets a turn: a few milliseconds on a Pi. */
export const SOURCE_SLICE_BYTES = 64 * 1024;
/** Digests learnt from indexes, for each source. A file takes 45 bytes with SHA-256. */
export const SOURCE_DIGEST_TABLES_BYTES = 16 * MiB;
/** Digests taken from one index. Debian's largest lists about 70,000 files. */
export const SOURCE_DIGESTS_PER_INDEX = 150_000;
/** Indexes whose address is remembered across restarts, for each source. */
export const SOURCE_KNOWN_INDEXES = 128;
/** Indexes being read at once for their digests. Past it, files are served as if unlisted. */
export const SOURCE_INDEX_LOADS = 64;
/** How long a file waits for its index to be read. pacman gives up after 10 s of silence. */
export const SOURCE_INDEX_WAIT_MS = 4000;
/** How long what was read from an index is used before the index is checked again. */
export const SOURCE_INDEX_TRUST_MS = 10_000;
/** Release files and repomd.xml kept parsed, for each source. Debian's takes about 300 KiB. */
export const SOURCE_LISTINGS_BYTES = 4 * MiB;
/** How long after its Release file a client's indexes are taken from that same generation. */
export const SOURCE_GENERATION_HOLD_MS = 60_000;
/** The history that a zstd index may need in RAM. zstd's level 19 uses 8 MiB. */
export const SOURCE_ZSTD_WINDOW_BYTES = 32 * MiB;
/** How long an origin may take to answer a HEAD before a held copy is served. */
export const SOURCE_PROBE_WAIT_MS = 2000;
/** A versioned package that no known index lists is revalidated this often: some get rebuilt. */
export const SOURCE_UNLISTED_FRESH_SECONDS = 600;
/** What a hub said for a client's HEAD also serves the GET that follows within this time. */
export const SOURCE_PROBE_REUSE_MS = 10_000;
/** Entries in each table of what origins have lately said, and how long a refusal is remembered. */
export const SOURCE_NOTES = 512;
export const SOURCE_REFUSAL_MEMORY_MS = 600_000;
/** Anonymous tries refused in a row, after which a host is tried only now and then. */
export const SOURCE_REFUSALS_PER_HOST = 3;
/** A smaller document is rewritten for each client, which costs less than keeping the result. */
export const SOURCE_REWRITE_KEPT_MIN_BYTES = 16 * 1024;
/** A package's digest is reused for this long, or until an index passes, and for so many URLs. */
export const SOURCE_SETTLED_MS = 1000;
export const SOURCE_SETTLED_URLS = 256;
/** Redirects followed to the hub that names a file's version. */
export const SOURCE_HUB_HOPS = 3;
/** How long the link to a private model's blob stays good, after its last use. */
export const SOURCE_TICKET_MS = 3_600_000;
/** A larger repodata.json, compressed or not, is not read for digests: conda-forge's takes a Pi minutes. */
export const SOURCE_REPODATA_MAX_BYTES = 8 * MiB;
/** The end of a larger list of gems comes straight from the origin, until the held copy is this old. */
export const SOURCE_TAIL_MIN_BYTES = MiB;
export const SOURCE_TAIL_HELD_SECONDS = 86_400;
/** Project pages being read at once, to learn what to pin. */
export const SOURCE_PINNED_PAGES_AT_ONCE = 4;
