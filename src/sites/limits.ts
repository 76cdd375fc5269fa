import { KiB, MiB } from '../base/units.ts';

/** Links and unused invites together. One agent carries them all. */
export const LINKS_MAX = 32;
export const SUBSCRIPTIONS_MAX = 128;
export const INVITE_LIFETIME_MS = 7 * 86_400_000;
export const INVITE_MAX_ADDRESSES = 8;
export const INVITE_MAX_CHARACTERS = 8192;
/** Shortcuts and their unused invites, and how long such an invite lasts. */
export const SHORTCUTS_MAX = 16;
export const SHORTCUT_INVITE_MS = 60_000;

/** One call's or reply's CBOR. Anything larger travels as a body. */
export const MESSAGE_MAX_BYTES = 320 * KiB;
/** A message up to this size does not wait for the rate cap, though it counts. */
export const UNPACED_MESSAGE_BYTES = 4 * KiB;
/** What a friend says in words is cut to this length. */
export const FRIEND_TEXT_CHARACTERS = 200;
/** Connections in each direction between two agents, and those kept ready for the next call. */
export const LINES_MAX = 16;
export const LINES_SPARE = 2;
/** Calls that may wait for a connection. */
export const LINE_WAITERS_MAX = 256;
/** A connection beyond the spare ones is closed after this long unused. */
export const LINE_IDLE_MS = 60_000;
export const LINE_BLOCK_BYTES = 64 * KiB;
/** A friend's agents that may be connected at once: its gateway and deputies. */
export const LANES_MAX = 4;
/** Strangers that have connected and not yet proved who they are: in all, and from one address. */
export const STRANGERS_MAX = 128;
export const STRANGERS_PER_ADDRESS = 40;
/** For each step of making a connection, over a bad line. */
export const HANDSHAKE_MS = 10_000;
/** Keeps a NAT's mappings alive, for about 10 MB a day. */
export const PING_PERIOD_MS = 15_000;
/** A ping, or a body, that gets nothing for this long has lost its connection. */
export const SILENCE_MS = 10_000;
/** A friend that has stopped reading a body loses it. */
export const STALL_MS = 120_000;
/** The pause before dialling again doubles between these, and never ends. */
export const REDIAL_MS = { first: 500, most: 30_000 };

/** Sent once when a link comes up, unless its quota is under so many times this. */
export const PROBE_BYTES = 512 * KiB;
export const PROBE_QUOTA_SHARE = 256;
/** Rates are averaged over about this much, and fewer bytes than the least say nothing. */
export const RATE_WINDOW_BYTES = 8 * MiB;
export const RATE_LEAST_BYTES = 128 * KiB;
export const UNMEASURED_BYTES_PER_SECOND = 1 * MiB;

/** Carriers report to every member at this pace. After the silence, another takes over. */
export const REPORT_PERIOD_MS = 2000;
export const REPORT_SILENCE_MS = 7000;
/** Members take over one after another, so that the first is heard before the second starts. */
export const TAKEOVER_STEP_MS = 400;
export const MEMBER_DEADLINE_MS = 2000;
/** How long the list of other groups' members is reused. */
export const CENSUS_MS = 30_000;
/** Counters reach the disk at most this often: SD cards wear out. */
export const NOTES_SAVE_MS = 60_000;
/** Agents whose counters are kept for one link, and the months that each remembers. */
export const TALLIES_MAX = 64;
export const TALLY_MONTHS = 3;
/** How long `site link` waits for the gateway to bring the link up. */
export const LINK_UP_WAIT_MS = 30_000;

/** Friends' files being fetched, or waiting to be read, at one gateway. */
export const ARRIVALS_MAX = 64;
/** A file up to this size is checked in RAM. */
export const SPOOL_IN_RAM_BYTES = 128 * KiB;
/** The spool leaves this much of the disk free. */
export const SPOOL_RESERVE_BYTES = 128 * MiB;
/** A file stays in the spool this long after its last reader, or after its transfer broke. */
export const SPOOL_LINGER_MS = 120_000;
/** How long a broken transfer waits for its link to come back, and the places tried for one file. */
export const RESUME_WAIT_MS = 5000;
export const SOURCES_TRIED = 6;
/** A transfer that brings less than this is given up. */
export const TRICKLE = { bytes: 16 * KiB, ms: 30_000 };
/** A larger claim is taken for a lie without being tried. */
export const ITEM_MAX_BYTES = 2 ** 40;
/** Items that proved wrong as they were given, and for how long they are not offered. */
export const SPOILT_ITEMS = { max: 256, ttl: 3_600_000 };
/** Digests in one reply between members. */
export const DIGESTS_PER_MEMBER = 20_000;
/** With a working origin, a miss looks among friends for no longer than this. */
export const QUICK_LOOK_MS = 600;
/** An origin that has not answered by now is raced by the friends. */
export const ORIGIN_HEAD_START_MS = 1000;
/** Origins whose speed is remembered, and how long before one is measured anew. */
export const ORIGINS_MEASURED = 128;
export const ORIGIN_MEASURE_MS = 600_000;
/** The registry protocol's bound on a manifest. */
export const IMAGE_MANIFEST_MAX_BYTES = 4 * MiB;

/** A shared collection's signed manifest, and one request for its content. */
export const PROOF_MAX_BYTES = 17 * MiB;
export const PIECES_MAX_BYTES = 4 * MiB;
export const PIECES_MAX = 256;
export const PIECES_STEP_BYTES = 256 * KiB;
/** Manifests being sent to friends, and collections being taken in. Each is whole in RAM. */
export const PROOFS_AT_ONCE = 2;
export const INTAKES_AT_ONCE = 2;
export const SHARED_COLLECTIONS_MAX = 256;
/** An intake waits this long for its link, which is enough for another gateway to take over. */
export const SHORT_CUT_MS = 20_000;
/** Notices that come closer together than this cause one check. */
export const NOTICE_GAP_MS = 200;
/** Failures other than the link's that `site subscribe` bears with. */
export const SUBSCRIBE_FAILURES = 3;
/** A question about a collection may have to read its manifest from other members. */
export const COLLECTION_DEADLINE_MS = 30_000;
/** How often a subscription looks for a new version unprompted, and retries after a failure. */
export const SUBSCRIPTION_CHECK_MS = 300_000;
export const SUBSCRIPTION_RETRY_MS = 3000;
/** How long `site subscribe` bears with a link that brings nothing, before it leaves the rest to the agent. */
export const SUBSCRIBE_PATIENCE_MS = 120_000;
/** What a search waits for friends, and takes from each. */
export const SEARCH_DEADLINE_MS = 1500;
export const SEARCH_RESULTS_MAX = 50;
export const SEARCH_TEXT_CHARACTERS = 1024;
