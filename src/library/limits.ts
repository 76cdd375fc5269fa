import { KiB, MiB } from '../base/units.ts';

/** A partition that would be larger splits. It is what a home copies, and a hot term's unit. */
export const PARTITION_QUOTA_BYTES = MiB;
/** One document with all its text, or one entry of a list, may outgrow the quota up to this. */
export const PARTITION_MAX_BYTES = 16 * MiB;
/** Short lists share a block of about this size, which is read and checked whole. */
export const BLOCK_BYTES = 4 * KiB;
/** A long list is cut into pieces of this size, so that a reader can skip most of it. */
export const PIECE_BYTES = 16 * KiB;
/** The root of an index, which every agent keeps in RAM: enough for 50 GiB of partitions. */
export const ROOT_MAX_BYTES = 8 * MiB;
/** Documents in one segment. Ranking one takes 4 bytes of RAM for each. */
export const SEGMENT_MAX_DOCUMENTS = 131_072;
/** Unsorted entries of one segment, on the builder's disk, and the most that it sorts at once. */
export const SEGMENT_MAX_SPILL_BYTES = 1024 * MiB;
export const SORT_MAX_BYTES = 16 * MiB;
/** Segments that are not full. A republish that would leave more merges the smallest. */
export const MAX_OPEN_SEGMENTS = 6;
/** The spellings that a segment offers as suggestions, the most common first. */
export const VOCABULARY_MAX_WORDS = 100_000;
/** A snippet is cut from one passage of about this length. */
export const PASSAGE_CHARS = 1000;
/** The terms that stand for a document when similar ones are sought. */
export const PROFILE_TERMS = 64;

/** Queries being answered by one agent, and those that may wait. Further ones are refused. */
export const QUERIES_AT_ONCE = 4;
export const QUERIES_WAITING = 128;
/** The postings that homes read for one query. Past that its commonest words only rescore. */
export const QUERY_MAX_READ_POSTINGS = 2_000_000;
/** Lists that one query looks up, bytes that it receives, and the time after which it asks no more. */
export const QUERY_MAX_LOOKUPS = 16_384;
export const QUERY_MAX_BYTES = 8 * MiB;
export const QUERY_DEADLINE_MS = 15_000;
/** Where lists were pruned, so many of the best documents are then scored in full. */
export const RESCORED_DOCUMENTS = 200;
/** Unknown words of one query that are looked into, and the segments asked for spellings. */
export const SPELLING_MAX_WORDS = 4;
export const SPELLING_MAX_SEGMENTS = 12;
/** How far down the ranking a reader may page. */
export const QUERY_MAX_DEPTH = 1000;
/** Documents whose positions are fetched at once, to check a phrase. */
export const PHRASE_BATCH_DOCUMENTS = 2048;
/** The wait for linked sites, after which a reader gets the local results. */
export const FRIENDS_DEADLINE_MS = 2500;

/** Reads in one call to a home, and the size of its reply, well inside that of a peer message. */
export const CALL_MAX_READS = 128;
export const REPLY_MAX_BYTES = 512 * KiB;
/** A home without a copy may have to rebuild a shard first. */
export const CALL_DEADLINE_MS = 8000;
/** Calls that a home works on at once: half of Node's threads, so that the cache keeps the rest. */
export const HOME_CALLS_AT_ONCE = 2;
/** Calls that may wait at a home. Further ones are refused, and go to the next home. */
export const HOME_CALLS_WAITING = 128;
/** How long an agent that failed a call is left alone. One of an earlier release always fails. */
export const HOME_REST_MS = 10_000;
/** Partitions whose homes in other groups are remembered, and for how long. */
export const POINTERS = 1024;
export const POINTER_MS = 60_000;
/** Partitions whose directories are in RAM, at up to 5 KiB each, and whose files are open. */
export const OPEN_DIRECTORIES = 512;
export const OPEN_FILES = 128;
/** A copy of a partition that has its home elsewhere goes after this long unread. */
export const STRAY_COPY_MS = 600_000;
/** The wait after a change of members or collections, before homes fetch what they lack. */
export const HOMES_SETTLE_MS = 500;
/** The first wait before a home that could not fetch them tries again. */
export const RETRY_MS = 5000;
/** The wait for a collection's root. After a failure: the pause before a further try, and its wait. */
export const ROOT_WAIT_MS = 8000;
export const ROOT_RETRY_MS = 500;

/** RAM for the views that one agent holds, and for the largest. */
export const VIEWS_RAM_BYTES = 2 * MiB;
export const VIEW_MAX_BYTES = 64 * KiB;
/** Longer queries seldom recur, and are not kept. */
export const VIEW_MAX_WORDS = 6;
/** The best documents that a view keeps ranked: two pages. */
export const VIEW_LEADERS = 20;
/** A word with fewer postings gets no view, unless it is searched for alone. */
export const VIEW_FROM_POSTINGS = 200;
/** A view is a short cut, and not worth a long wait. */
export const VIEW_DEADLINE_MS = 1000;
/** The documents from which `auto` turns views on: see docs/measurements/library.md. */
export const VIEWS_FROM_DOCUMENTS = 20_000;
/** Each segment has hash tables of its own, at 88 lookups. */
export const HASHING_MAX_SEGMENTS = 64;
