import type { Host } from './host.ts';
import { REPLICA_FAIR_SHARE_SLACK } from './limits.ts';
import { type Device, sumOf } from './load.ts';
import type { DemandMeter } from './meter.ts';
import type { Reports } from './reports.ts';

/**
 * Evens out the items that are `isBalanced`. A query reads many partitions, so an agent can be far
 * busier than its group though none of them is hot. As in Cao and Fujita's passive scheme, it then
 * passes load on until it is near the mean.
 */
export class FairShare {
  /** Requests a second that the group serves, for each one of its capacity. */
  private groupFill = 0;
  private readonly limits = new Map<string, number>();
  private readonly surplus = new Set<string>();

  constructor(
    private readonly host: Host,
    private readonly reports: Reports,
  ) {}

  /** Call it when the meter has closed a period. */
  update(meter: DemandMeter, device: Device): void {
    const { self, members } = this.host.view();
    const { expand_above, contract_below } = this.host.settings;
    // An idle member sends no report, and is taken for a machine like this one.
    const statuses = members.map(
      ({ id }) => this.reports.status(id) ?? { ...device, rate: id === self.id ? meter.rate : 0 },
    );
    const capacity = sumOf(statuses, (status) => status.capacity.requestsPerSecond);
    this.groupFill = capacity && sumOf(statuses, ({ rate }) => rate) / capacity;
    const balanced = [...meter.parts].filter(([item]) => this.host.isBalanced?.(item));
    const total = sumOf(balanced, ([, { rate }]) => rate);
    this.limits.clear();
    this.surplus.clear();
    if (total <= expand_above) return;
    const share = this.shareOf(device);
    let excess = total - share;
    for (const [item, { rate, ownRate }] of balanced.sort(([, a], [, b]) => b.rate - a.rate)) {
      // Readers choose in proportion to these, so each period moves load to the emptier holders.
      this.limits.set(
        item,
        Math.min(expand_above, Math.max(contract_below, (rate * share) / total)),
      );
      // A second copy takes half of what peers read, and is not kept for less than `contract_below`.
      const movable = (rate - ownRate) / 2;
      if (excess <= 0 || movable < contract_below) continue;
      this.surplus.add(item);
      excess -= movable;
    }
  }

  /** Requests a second that this agent should serve for the item. */
  limitOf(item: string): number {
    return this.limits.get(item) ?? this.host.settings.expand_above;
  }

  /** Whether it is one of the busiest items, which put this agent over its share. */
  isSurplus(item: string): boolean {
    return this.surplus.has(item);
  }

  /** Whether a member that serves so much has no room for the item. */
  isFull(item: string, member: Device & { rate: number }): boolean {
    return this.limits.has(item) && member.rate > this.shareOf(member);
  }

  private shareOf({ capacity }: Device): number {
    const share = REPLICA_FAIR_SHARE_SLACK * this.groupFill * capacity.requestsPerSecond;
    return Math.max(this.host.settings.expand_above, share);
  }
}
