import type { Demand } from './demand.ts';
import { HELD, LATER_WINNER, type PartTable } from './part-table.ts';
import { ShadowLru } from './shadow-lru.ts';
import type { PlacementOptions, RankingPolicy } from './types.ts';

/** The price of a write, in hits: when level with LRU or behind it, and at most. */
const LOWEST_PRICE = 0.02;
const HIGHEST_PRICE = 0.11;
/** Each point of hit ratio by which we lead LRU adds this many hundredths to the price. */
const PRICE_PER_LEAD = 6;
/** The lead is measured over about this many requests, and starts as if these had shown none. */
const LEAD_REQUESTS = 20_000;
const LEAD_PRIOR_REQUESTS = 100;

/**
 * Most frequently requested. A newcomer must bring enough more hits than its victims to pay for
 * being written. The price follows our lead over a shadow LRU, so that writes are saved out of that
 * lead, and a workload that suits LRU is admitted as freely as LRU would.
 */
export class MfrPolicy implements RankingPolicy {
  private readonly shadow: ShadowLru;
  /** Faded sums, in the objective's unit: our hits less LRU's, and the requests LRU would get. */
  private lead = 0;
  private requested = 0;

  constructor(
    private readonly table: PartTable,
    private readonly demand: Demand,
    private readonly objective: PlacementOptions['objective'],
  ) {
    this.shadow = new ShadowLru(table);
    for (const slot of table.heldSlots()) this.shadow.request(slot);
  }

  noteRequest(slot: number): void {
    const benefit = this.benefitOf(this.table.sizeOf(slot));
    const kept = 1 - 1 / Math.min(LEAD_REQUESTS, LEAD_PRIOR_REQUESTS + this.demand.clock);
    this.lead = this.lead * kept + (this.table.has(slot, HELD) ? benefit : 0);
    this.requested *= kept;
    if (this.table.has(slot, LATER_WINNER)) return;
    this.requested += benefit;
    if (this.shadow.request(slot)) this.lead -= benefit;
  }

  noteSize(slot: number, size: number): void {
    this.shadow.resize(slot, size);
  }

  forget(slot: number): void {
    this.shadow.remove(slot);
  }

  worth(slot: number): number {
    return this.demand.rate(slot) * this.benefitPerByte(this.table.sizeOf(slot));
  }

  outranks(slot: number, size: number, victimWorth: number, discount: number): boolean {
    const hitWorth = discount * this.benefitPerByte(size);
    return hitWorth * this.demand.gainOver(slot, victimWorth / hitWorth) > this.writePrice();
  }

  private writePrice(): number {
    const prior = LEAD_PRIOR_REQUESTS * this.table.typicalSize;
    const lead = Math.max(0, this.lead / (this.requested + prior));
    return Math.min(HIGHEST_PRICE, LOWEST_PRICE + PRICE_PER_LEAD * lead);
  }

  /** What a hit saves, in bytes. When requests are the objective, all hits save the same. */
  private benefitOf(size: number): number {
    return this.objective === 'bytes' ? size : this.table.typicalSize;
  }

  private benefitPerByte(size: number): number {
    return this.benefitOf(size || 1) / (size || 1);
  }
}
