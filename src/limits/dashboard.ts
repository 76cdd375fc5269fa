/** Load readings kept for each member: five minutes at the default period. */
export const DASHBOARD_HISTORY_PERIODS = 150;
/** Members' `state` is followed only for so long after a browser last asked. */
export const DASHBOARD_WATCH_MS = 60_000;
/** However many browsers are open, other agents are asked at most this often. */
export const DASHBOARD_ASK_EVERY_MS = 10_000;
export const DASHBOARD_ASK_DEADLINE_MS = 1000;
export const DASHBOARD_HOT_ITEMS = 10;
export const DASHBOARD_EVENTS = 40;
/** Part ids whose URL is remembered, and asked of one member at once. */
export const DASHBOARD_NAMED_PARTS = 128;
/** Devices that `top` follows. */
export const TOP_DEVICES = 4096;
/** Other groups whose embedded brokers `top` reads. */
export const TOP_OTHER_BROKERS = 64;
