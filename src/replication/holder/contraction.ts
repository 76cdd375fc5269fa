import { type Change, type Crowd, formatRate, type Holder, type Survey } from '../crowd.ts';
import { REPLICA_QUIET_PERIODS, REPLICA_VOLUNTEER_SHARE } from '../limits.ts';
import { sumOf } from '../load.ts';

/** Copies of a large part can be full at a low rate, so a quiet crowd must also be this empty. */
const QUIET_FILL = REPLICA_VOLUNTEER_SHARE / 2;

/** When copies go, under every policy: when the crowd has left, or when they exceed the cap. */
export class Contraction {
  /** The demand in each of a crowd's latest quiet periods. */
  private quiet = new Map<string, number[]>();

  constructor(private readonly keepsBestRanks: boolean) {}

  /** Every holder counts the quiet periods, so that a new steward need not start again. */
  plan({ crowds, settings }: Survey): Change[] {
    const before = this.quiet;
    this.quiet = new Map();
    return crowds.flatMap((crowd) => {
      const { item, holders, demand } = crowd;
      const supply = sumOf(holders, (holder) => holder.allowance);
      if (demand / holders.length < settings.contract_below && demand < QUIET_FILL * supply) {
        this.quiet.set(item, [...(before.get(item) ?? []), demand].slice(-REPLICA_QUIET_PERIODS));
      }
      if (!crowd.leads || crowd.pending.length > 0) return [];
      const change = this.whenQuiet(crowd, settings.contract_below) ?? this.whenOverCap(crowd);
      return change?.drop?.length ? [change] : [];
    });
  }

  private whenQuiet(crowd: Crowd, limit: number): Change | undefined {
    const samples = this.quiet.get(crowd.item) ?? [];
    if (samples.length < REPLICA_QUIET_PERIODS) return undefined;
    // The lower of the two, because the first quiet period may still hold the tail of the crowd.
    const demand = Math.min(crowd.demand, sumOf(samples, (sample) => sample) / samples.length);
    const { own } = crowd;
    const drop = own.extra && demand < Math.min(limit, QUIET_FILL * own.allowance) ? [own] : [];
    let supply = own.allowance;
    for (const holder of this.worthKeepingFirst(crowd)) {
      if (REPLICA_VOLUNTEER_SHARE * supply >= demand) drop.push(holder);
      else supply += holder.allowance;
    }
    const each = formatRate(crowd.demand / crowd.holders.length);
    return { crowd, drop, reason: `each copy serves ${each}, below the limit of ${limit}` };
  }

  private whenOverCap(crowd: Crowd): Change | undefined {
    if (crowd.room >= 0) return undefined;
    const drop = this.worthKeepingFirst(crowd).slice(crowd.room);
    return { crowd, drop, reason: 'more members hold it than replication.max_ratio allows' };
  }

  private worthKeepingFirst({ holders }: Crowd): Holder[] {
    const invited = holders.slice(1);
    return this.keepsBestRanks
      ? invited
      : invited.sort((a, b) => b.own - a.own || b.allowance - a.allowance);
  }
}
