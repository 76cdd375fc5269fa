/** URLs in one pin: a large monorepo's lockfile has about 5,000. */
export const PIN_MAX_TARGETS = 20_000;
/** Fetches or size requests under way for one pin. */
export const PIN_PARALLEL_FETCHES = 4;
/** Pinned fetches under way on one agent, over all pins. */
export const PIN_MAX_JOBS = 64;
/** How long a call waits on a fetch before it reports progress instead. */
export const PIN_POLL_MS = 500;
/** One write of the ledger covers a burst of fetches. A pin is acknowledged only after it. */
export const PIN_SAVE_DELAY_MS = 1000;
/** The first pause before a purged or changed item is fetched again. It doubles after a failure. */
export const PIN_RENEW_FIRST_MS = 1000;
/** Running time for which an expired pin's items stay protected, in case the clock is wrong. */
export const PIN_LAPSE_GRACE_MS = 3_600_000;
/** Time that a keeper spends opening a pin's files when asked. For the rest it trusts the index. */
export const PIN_CHECK_BUDGET_MS = 2000;
