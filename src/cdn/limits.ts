import { KiB, MiB } from '../base/units.ts';

/** What Windows asks for at a time, and so the piece in which ranges are kept. Part of their keys. */
export const SLICE_BYTES = MiB;
/** A range that whole slices would cost too much for is rounded to this. Part of the keys too. */
export const GRAIN_BYTES = 16 * KiB;
/** What rounding a range up may multiply its cost by. */
export const ROUNDING_ALLOWANCE = 1.1;
/** Slices that one response asks for before their turn, to hide the origin's round trips. */
export const SLICES_AHEAD = 4;
/** Redirects followed for one request. */
export const REDIRECTS_MAX = 5;

/** The real list has about 200 names in 26 files, none of them over 10 KiB. */
export const LIST_FILE_MAX_BYTES = MiB;
export const LIST_MAX_FILES = 256;
export const LIST_MAX_NAMES = 20_000;
export const LIST_FETCHES_AT_ONCE = 4;
/** How long a start waits for the list, with a saved copy to fall back on and without. */
export const LIST_WAIT_WITH_COPY_MS = 2000;
export const LIST_WAIT_MS = 10_000;
/** The first wait after a failed reading. It doubles up to the second. */
export const LIST_RETRY_MS = 2000;
export const LIST_RETRY_MAX_MS = 600_000;
/** An editor or `git pull` changes several files, which are read once it has finished. */
export const LIST_SETTLE_MS = 300;

/** Each of two tries at `cdn.resolver`. */
export const RESOLVER_TRY_MS = 1500;
export const RESOLVER_DEADLINE_MS = 10_000;
/** RFC 8305 section 3: how long IPv4 addresses wait for IPv6 ones. */
export const RESOLVER_IPV6_WAIT_MS = 50;

/** A hello with post-quantum keys is about 2 KiB. */
export const HELLO_MAX_BYTES = 32 * KiB;
export const HELLO_TIMEOUT_MS = 10_000;

/** How long a resolver may go on naming an agent that has died or filled up. */
export const DNS_TTL_SECONDS = 3;
/** Addresses in one answer, which must also fit a plain datagram. */
export const DNS_MAX_ADDRESSES = 8;
export const DNS_DATAGRAM_BYTES = 512;
/** Questions that wait for the members' word. More are dropped, and asked again. */
export const DNS_MAX_WAITING = 256;
export const DNS_TCP_MAX_BYTES = 4 * KiB;
export const DNS_TCP_IDLE_MS = 10_000;
/** A member that uses this share of its capacity is named only if all do. */
export const BUSY_UTILIZATION = 0.8;
/** While questions come, members are asked this often what they offer. */
export const ROSTER_EVERY_MS = 1000;
/** A question waits so long for them, and a member's word holds so long. */
export const ROSTER_WAIT_MS = 250;
export const ROSTER_HOLDS_MS = 2500;
export const ROSTER_DEADLINE_MS = 1500;
/** `doctor` looks up so many of the listed names, and waits so long for any one step. */
export const CHAIN_MAX_NAMES = 500;
export const CHAIN_LOOKUPS_AT_ONCE = 4;
export const CHAIN_STEP_MS = 3000;
/** Hosts lately refused, which `doctor` names. */
export const REFUSED_HOSTS = 8;
