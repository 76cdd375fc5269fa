import { KiB, MINUTE_MS, MiB } from '../../base/units.ts';

const HOUR_MS = 60 * MINUTE_MS;

// What a friend may ask of this site.

export const CALL_DEADLINE_MS = 8000;
/** A package manager misses a thousand small files at once, and each takes a few calls. */
export const FRIEND_CALLS_PER_SECOND = 200;
export const FRIEND_CALLS_BURST = 4000;
export const FRIEND_OPEN_CALLS = 256;
export const FRIEND_STREAMS = 32;
export const STREAMS = 64;
/** A transfer that has not moved for this long gives up its place. */
export const STREAM_IDLE_MS = 2 * MINUTE_MS;
export const ROUTE_HOPS = 16;

// What a site knows of those within two hops.

/** Friends beyond this many still serve and walk, but exchange no summaries. */
export const VIEW_FRIENDS = 32;
/** The summaries from one friend, its own and its friends'. They fit one message. */
export const VIEW_BYTES = 224 * KiB;
export const VIEW_RETRY_MS = 30_000;
/** Changes in friends' summaries are passed on in batches: a few at once, then one this often. */
export const HEARSAY_EVERY_MS = 5 * MINUTE_MS;
export const HEARSAY_BURST = 4;
export const SUMMARY_KEYS = 8192;
/** One false match in 15,000, as a look-up tests about a thousand summaries. */
export const SUMMARY_BYTES_PER_KEY = 3;
/** Keys that are sent one by one before the filter is built anew. */
export const SUMMARY_ADDED_KEYS = 1024;
/** Gives the number of sites within about a seventh. */
export const CENSUS_SAMPLE = 48;
export const CENSUS_NEWS_BURST = 24;
export const CENSUS_RENEW_MS = HOUR_MS;
/** A site that is off for the night still counts. */
export const CENSUS_FORGET_MS = 24 * HOUR_MS;

// Look-ups. Fuel is the number of calls that a probe may still cause.

export const SEARCH_FUEL = 140;
/** No new probe is sent once this many sites have been seen. */
export const SEARCH_SITES = 64;
export const PROBE_FUEL = 24;
export const WALKER_FUEL = 12;
export const PARALLEL_PROBES = 4;
/** Random steps before a probe descends. They double while probes end at the same minimum. */
export const WALK_STEPS = 3;
export const WALK_STEPS_MOST = 6;
export const LEADS_PER_SITE = 2;
export const SEEN_SITES = 160;
/** What this site's own look-ups may spend, so that a storm of misses stays at home. */
export const OWN_FUEL_PER_SECOND = 100;
export const OWN_FUEL_BURST = 4000;
export const APS_ITEMS = 2048;
export const SHUNNED_SITES = 64;
export const SHUN_MS = HOUR_MS;
/** Three in a short time. */
export const WRONGS_THROUGH_FRIEND = 2.5;

/** Keys are advertised in this many lots, so that upkeep does not grow with their number. */
export const SECTORS = 4;
export const ADVERT_COPIES_MOST = 12;
export const ADVERT_RENEW_MS = 15 * MINUTE_MS;
export const ADVERT_LIFE_MS = 35 * MINUTE_MS;
/** Lets views settle after a start, since they decide where the minima are. */
export const ADVERT_FIRST_TICKS = 6;
/** For each site that there is. */
export const ADVERT_STAGGER_MS = 100;
export const ADVERT_RETRY_MS = 15_000;
export const ADVERT_TABLE_BYTES = 8 * MiB;
export const ADVERT_FRIEND_BYTES = 3 * MiB;
/** What an advert takes in memory besides its summary. */
export const ADVERT_OVERHEAD_BYTES = 512;

// Copies and shortcuts.

export const DEMAND_ITEMS = 1024;
/** A site asks for an item once, so demand builds over a school day. */
export const DEMAND_HALF_LIFE_MS = 6 * HOUR_MS;
/** LCP's θ: the recent requests for one item that one site should serve at most. */
export const HOT_REQUESTS = 8;
export const HOT_MARGIN = 0.8;
export const COPIES = 256;
export const COPY_TURNOVERS_PER_DAY = 4;
export const COPY_DISK_RESERVE_BYTES = 256 * MiB;
export const BINNED_ITEMS = 64;
export const BINS_PER_ITEM = 64;
/** Two sites of one bin are at most this far apart, so nearer askers gain nothing from a copy. */
export const BIN_WIDTH_HOPS = 4;
export const BIN_REQUESTS = 3;
export const SHORTCUT_CANDIDATES = 128;
export const SHORTCUT_HALF_LIFE_MS = 24 * HOUR_MS;
/** Three recent transfers earn a shortcut. */
export const SHORTCUT_EARNED = 2.5;
export const SHORTCUT_LAPSED = 0.5;
export const INTRODUCTION_PAUSE_MS = MINUTE_MS;
export const INTRODUCTION_RETRY_MS = 6 * HOUR_MS;
export const INVITE_CHARACTERS = 8192;

// Gateways. Loads are shares of capacity.

export const BUSY_ABOVE = 0.8;
export const CALM_BELOW = 0.6;
/** Gateways are added while their joint load is above this. */
export const JOINT_LOAD = 0.5;
/** A gateway that is busy with its own site's clients, and sends less than this, needs none. */
export const WORTH_A_DEPUTY = 0.05;
export const LOAD_HALF_LIFE_MS = 5000;
export const HISTORY_HALF_LIFE_MS = 5 * MINUTE_MS;
/** A way round a busy site may be this much longer. */
export const DETOUR_HOPS = 3;
/** What a look-up spends on a calmer route once it has a busy one. */
export const DETOUR_FUEL = 48;
export const KEY_SLICES = 64;
export const DEPUTIES = 3;
export const VOLUNTEERS_ASKED = 12;
/** Between tries to reach a friend's other agents. */
export const REDIAL_PAUSE_MS = 10_000;
export const DEPUTY_RENEW_MS = 3000;
export const DEPUTY_LEASE_MS = 20_000;
/** How long a deputy is kept after the last need for it, and one that was no help is left alone. */
export const DEPUTY_LINGER_MS = 5 * MINUTE_MS;

// Shared collections.

export const SPREAD_COLLECTIONS = 32;
/** A report of this many sites, with this many links each, fits one message. */
export const SPREAD_SITES = 1024;
export const SPREAD_LINKS = 8;
/** The rows that a site keeps from its subscribers, over all collections. */
export const SPREAD_ROWS = 4096;
/** Reports and plans of one collection, so that churn in a large one causes no flood. */
export const SPREAD_ROWS_PER_SECOND = 0.1;
export const SPREAD_ROWS_BURST = 4096;
/** Three sites need every link to survive a loss. */
export const ANNEAL_FROM_SITES = 4;
export const ANNEAL_MOVES_PER_LINK = 40;
/** About 20 ms of work for 1,000 sites. */
export const ANNEAL_MOVES_PER_TICK = 1024;
/** A new plan replaces one that still works only if it saves this share. */
export const ANNEAL_MARGIN = 0.05;
/** The wait for a cheaper friend to give notice of the same version. */
export const NOTICE_WAIT_MS = 2000;
/** False notices cost a site no more than one look at a manifest in this time. */
export const NOTICE_PAUSE_MS = 5000;
/** Mends a report or a plan that was lost. */
export const SPREAD_RENEW_MS = 6 * HOUR_MS;

export const TICK_MS = 1000;
export const SHELF_SCAN_MS = MINUTE_MS;
/** The pause after listing the site's items, as a multiple of the time that it took. */
export const SHELF_SCAN_REST = 50;
/** How often tables are cleared of what has lapsed. */
export const SWEEP_MS = MINUTE_MS;
