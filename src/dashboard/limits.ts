/** Load readings kept for each member: five minutes at the default period. */
export const DASHBOARD_HISTORY_PERIODS = 150;
/** Members' `state` is followed only for so long after a browser last asked. */
export const DASHBOARD_WATCH_MS = 60_000;
/** Part ids whose URL is remembered, and asked of one member at once. */
export const DASHBOARD_NAMED_PARTS = 128;
