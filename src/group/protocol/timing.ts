/** A newborn's wait for invitations at each radius. */
export const ROUND_MS = 130;
/** The own subnet is asked this often, so that loss rarely sends a newborn farther. */
export const LOCAL_ROUNDS = 3;
/** How long a newborn holds out for its former group. Above QUERY_MS, by which timeouts differ. */
export const HOMESICK_MS = 4000;
export const INVITATION_MS = 1500;
export const JOIN_RETRY_MS = 200;
export const JOIN_TIMEOUT_MS = 2000;

export const QUERY_MS = 2000;
/** Once a query or its answer is overdue, it is repeated at this pace. */
export const RETRY_MS = 500;
export const PARENT_SILENCE_MS = 7000;
export const CHILD_SILENCE_MS = 9000;
/** The most that a parent's own stalls add to its silence, so that regrouping stays under 15 s. */
export const PARENT_ALLOWANCE_MS = 4000;
export const CHILD_ALLOWANCE_MS = 20_000;
/** A timer this late means that the agent itself was held up. */
export const STALL_MS = 400;
export const STALL_MEMORY_MS = 300_000;
/** For so long after a child falls silent, its group expects it back and is not rebalanced. */
export const AWAY_MS = 20_000;

/** How often an agent that is heard over a poor address is offered better ones. */
export const OFFER_MS = 3000;
/** A better address is given up if the knocks that follow an offer take longer. */
export const KNOCK_MS = 1000;

/** TTLs by which distance is measured. */
export function radiiUpTo(maxHops: number): number[] {
  return [...[1, 2, 3, 4, 6, 8].filter((radius) => radius < maxHops), maxHops];
}
