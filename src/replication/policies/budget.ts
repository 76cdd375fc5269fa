import { type Change, type Crowd, formatRate, type Survey } from '../crowd.ts';
import { REPLICA_VOLUNTEER_SHARE } from '../limits.ts';

/** Popularity is noisy, so copies go only when the target is well under what there is. */
const SHRINK_BELOW = 0.75;

/**
 * Extra copies to share out. Without a broker, other stewards spend unseen, so it covers only the
 * members that were heard from or that read a hot part here.
 */
export function budgetOf({ settings, membersHeard, crowds }: Survey): number {
  const involved = crowds
    .filter(({ hot }) => hot.length > 0)
    .map((crowd) => {
      const readers = crowd.candidates().filter(({ demand, foreign }) => demand > 0 && !foreign);
      return crowd.holders.length + readers.length;
    });
  return Math.max(1, Math.floor(settings.budget * Math.max(membersHeard, ...involved)));
}

/** Moves each crowd that this agent leads towards its number of copies, on the best ranks. */
export function followTargets(survey: Survey, targets: ReadonlyMap<string, number>): Change[] {
  return survey.crowds.flatMap((crowd): Change[] => {
    if (!crowd.leads) return [];
    const target = targets.get(crowd.item) ?? 1;
    const rate = survey.popularity.get(crowd.item) ?? 0;
    const share = Math.round((100 * rate) / Math.max(rate, survey.groupRate, Number.MIN_VALUE));
    const reason = `it draws ${formatRate(rate)}, ${share}% of the group's`;
    const copies = crowd.holders.length + crowd.pending.length;
    const missing = Math.min(target, usefulCopies(crowd, survey)) - copies;
    if (missing > 0) {
      const members = crowd.candidates().filter(({ foreign }) => !foreign);
      return [{ crowd, add: members.slice(0, missing), reason }];
    }
    // A part with no demand is left to the common rule, which waits out a pause.
    const shrinks = rate > 0 && crowd.pending.length === 0 && target < SHRINK_BELOW * copies;
    return shrinks ? [{ crowd, drop: crowd.holders.slice(target), reason }] : [];
  });
}

/** More copies than this would be released again as idle. */
function usefulCopies({ demand, hot, own }: Crowd, { settings }: Survey): number {
  const toRelieve = hot.length > 0 ? demand / (REPLICA_VOLUNTEER_SHARE * own.allowance) : 0;
  return Math.max(Math.floor(demand / (2 * settings.contract_below)), Math.ceil(toRelieve));
}
