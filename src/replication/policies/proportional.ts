import { copyCap, type ReplicationPolicy } from '../crowd.ts';
import { sumOf } from '../load.ts';
import { budgetOf, followTargets } from './budget.ts';

/** PCache (Rao, Chen, Fu and Wang): each part's share of the copies is its share of the requests. */
export const proportional: ReplicationPolicy = {
  ranked: true,
  plan(survey) {
    const parts = [...survey.popularity];
    const extra = apportion(
      parts.map(([, rate]) => rate),
      survey.groupRate,
      budgetOf(survey),
      copyCap(survey.settings, survey.members) - 1,
    );
    const targets = new Map(parts.map(([item], place) => [item, 1 + (extra[place] ?? 0)]));
    return followTargets(survey, targets);
  },
};

/**
 * Shares `budget` by largest remainder, as the paper's ceilings would overspend it. What the cap
 * takes from one part goes to the others. `total` includes the requests for parts not listed.
 */
export function apportion(rates: number[], total: number, budget: number, cap: number): number[] {
  const shares = rates.map((rate) => ({ rate, quota: 0, copies: 0 }));
  let rateLeft = Math.max(
    total,
    sumOf(rates, (rate) => rate),
  );
  let budgetLeft = budget;
  for (const share of [...shares].sort((a, b) => b.rate - a.rate)) {
    if (share.rate === 0) break;
    share.quota = Math.min(
      cap,
      budgetLeft * Math.min(1, share.rate / Math.max(rateLeft, share.rate)),
    );
    share.copies = Math.floor(share.quota);
    budgetLeft -= share.quota;
    rateLeft -= share.rate;
  }
  const remainderOf = ({ quota, copies }: (typeof shares)[number]): number => quota - copies;
  const spare = Math.round(sumOf(shares, remainderOf));
  const nearestFirst = [...shares].sort((a, b) => remainderOf(b) - remainderOf(a));
  for (const share of nearestFirst.slice(0, spare)) share.copies++;
  return shares.map(({ copies }) => copies);
}
