import { KiB, MiB } from '../../base/units.ts';

/** TerraDir's k: a folder has one host, and so many more for each level from it to its deepest file. */
export const REPLICAS_PER_LEVEL = 2;
export const MAX_HOSTS = 15;
/** The records that one agent hosts, of all collections and of one. The lowest folders give way. */
export const HOSTED_BYTES = 4 * MiB;
export const DEAL_MAX_BYTES = 1 * MiB;
/** A folder with a longer record, about 3,000 files, is left to those who have the manifest. */
export const RECORD_MAX_BYTES = 128 * KiB;
/** So is a collection with more folders than this. */
export const MAX_FOLDERS = 20_000;
/** Folders whose hosts are remembered, and agents whose digests are. */
export const CACHED_PATHS = 256;
export const CACHED_DIGESTS = 64;
/** One false match in 2,000, until a digest is full. */
export const DIGEST_BYTES_PER_NAME = 2;
export const DIGEST_MAX_BYTES = 8 * KiB;
/** Calls for one folder, and folders for one pattern, before a manifest is used instead. */
export const LOOKUP_MAX_CALLS = 32;
export const GLOB_MAX_FOLDERS = 64;
/** A host answers from RAM. A parent may have to load a manifest and go through it. */
export const READ_DEADLINE_MS = 2000;
export const MATCH_DEADLINE_MS = 20_000;
/** Names of one collection that a pattern is tried on: all that a folder may have. */
export const GLOB_MAX_NAMES = 200_000;
/** Names that are tried before other work gets a turn. */
export const NAMES_IN_A_TURN = 1024;
export const GLOB_MAX_RESULTS = 2000;
export const PATTERN_MAX_CHARS = 256;
export const PATTERN_MAX_STEPS = 32;
export const GLOBS_AT_ONCE = 2;
export const GLOBS_WAITING = 64;
/** Agents that are sent their folders at once. */
export const DEALS_AT_ONCE = 4;
