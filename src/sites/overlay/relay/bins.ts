import type { Calls } from '../calls.ts';
import {
  BIN_REQUESTS,
  BIN_WIDTH_HOPS,
  BINNED_ITEMS,
  BINS_PER_ITEM,
  DEMAND_HALF_LIFE_MS,
} from '../limits.ts';
import type { ArgsOf } from '../messages.ts';
import { recentTable } from '../tally.ts';
import type { Route, SiteId } from '../types.ts';

type Asker = NonNullable<ArgsOf<'fetch'>['asker']>;

interface Bin {
  since: number;
  requests: number;
  lightest: { route: Route; loadPercent: number };
  /** The site there that has taken a copy. */
  keeper?: SiteId;
}

/**
 * History-based balancing's bins. A holder counts far askers by the landmark that they name. Once a
 * bin has asked often enough, its least loaded asker is offered a copy, and later ones are sent there.
 */
export class Bins {
  private readonly items = recentTable<string, Map<SiteId, Bin>>(BINNED_ITEMS);

  constructor(
    private readonly calls: Calls,
    private readonly now: () => number,
  ) {}

  /** Notes a request that ended here. Gives a site nearer to the asker, if one has a copy. */
  nearer(digest: string, { bin: landmark, loadPercent }: Asker, trail: Route): SiteId | undefined {
    if (trail.length <= BIN_WIDTH_HOPS) return undefined;
    const bins = this.items.get(digest) ?? new Map<SiteId, Bin>();
    this.items.set(digest, bins);
    for (const [id, { since }] of bins)
      if (this.now() - since > DEMAND_HALF_LIFE_MS) bins.delete(id);
    const asker = { route: trail.toReversed(), loadPercent };
    const bin = bins.get(landmark) ?? { since: this.now(), requests: 0, lightest: asker };
    if (bin.keeper !== undefined && bin.keeper !== trail[0]) return bin.keeper;
    if (bins.size < BINS_PER_ITEM) bins.set(landmark, bin);
    // An earlier asker, which by now may have the item in its cache.
    if (++bin.requests === BIN_REQUESTS) void this.offer(digest, bin, () => bins.delete(landmark));
    if (loadPercent < bin.lightest.loadPercent) bin.lightest = asker;
    return undefined;
  }

  private async offer(digest: string, bin: Bin, forget: () => void): Promise<void> {
    const { route } = bin.lightest;
    if (await this.calls.forward('offer', { digest, route, trail: [] })) bin.keeper = route.at(-1);
    else forget();
  }
}
