import type { DeviceLoad } from '../telemetry/index.ts';
import type { FairShare } from './fair-share.ts';
import type { Extras } from './holder/extras.ts';
import type { Host } from './host.ts';
import {
  REPLICA_CROWD_READS,
  REPLICA_NOTABLE_SHARE,
  REPLICA_OVERLOAD_SHARE,
  REPLICA_REPORTED_PARTS,
  REPLICA_VOLUNTEER_SHARE,
} from './limits.ts';
import { allowanceOf, costOf, type Device, pressureOf } from './load.ts';
import { Demand, DemandMeter } from './meter.ts';
import { type PartStatus, type Status, WIRE_VERSION } from './wire.ts';

/** A device has been slowed when its capacity falls under this share of the best it has had. */
const SLOWED_SHARE = 0.95;
/** Load is reported in steps, so that an idle agent's report stays the same and need not be sent. */
const LOAD_STEPS = 20;
const NO_DEMAND = new Demand();

export type Reading = Pick<DeviceLoad, 'utilization' | 'capacity' | 'requestsPerSecond'>;

/** How this agent and its busy parts are doing. */
export class OwnStatus {
  readonly meter = new DemandMeter();
  device: Device;
  /** True while the device's capacity is cut, as when its board is hot. */
  slowed = false;
  private requestsPerSecond: number;
  private bestCapacity: number;
  private closedAt: number;
  private parts = new Map<string, PartStatus>();

  constructor(
    private readonly host: Host,
    private readonly extras: Extras,
    readonly share: FairShare,
    reading: Reading,
  ) {
    this.device = { load: reading.utilization, capacity: reading.capacity };
    this.requestsPerSecond = reading.requestsPerSecond;
    this.bestCapacity = reading.capacity.requestsPerSecond;
    this.closedAt = host.now();
  }

  /** Ends a period. The `stewarded` parts are reported even if nobody asked for them. */
  close(reading: Reading, stewarded: ReadonlySet<string>): void {
    const now = this.host.now();
    // Timers bunch up after a stall, and a sliver of a period would make any count look hot.
    const seconds = Math.max(now - this.closedAt, this.host.periodMs / 2) / 1000;
    this.closedAt = now;
    this.device = { load: reading.utilization, capacity: { ...reading.capacity } };
    this.requestsPerSecond = reading.requestsPerSecond;
    this.bestCapacity = Math.max(this.bestCapacity, reading.capacity.requestsPerSecond);
    this.slowed = reading.capacity.requestsPerSecond < SLOWED_SHARE * this.bestCapacity;
    this.meter.close(seconds, (item) => stewarded.has(item) || this.extras.has(item));
    this.share.update(this.meter, this.device);

    const urgency = (part: PartStatus): number =>
      part.rate / part.allowance + (stewarded.has(part.item) ? 1 : 0);
    const busy = [...this.meter.parts]
      .filter(([item, demand]) => stewarded.has(item) || this.isBusy(demand))
      .filter(([item]) => !this.extras.has(item))
      .map(([item, demand]) => this.describe(item, demand.size, seconds))
      .sort((a, b) => urgency(b) - urgency(a))
      .slice(0, REPLICA_REPORTED_PARTS);
    const invited = this.extras
      .serving()
      .map(({ item, size }) => this.describe(item, size, seconds));
    this.parts = new Map([...busy, ...invited].map((part) => [part.item, part]));
  }

  /** The last period's figures, with the invitations and dismissals since then. */
  status(): Status {
    const busy = [...this.parts.values()].filter(
      (part) => !part.extra && !this.extras.has(part.item),
    );
    const invited = this.extras.serving().map(({ item, size }) => ({
      ...(this.parts.get(item) ?? this.describe(item, size, 0)),
      extra: true,
    }));
    const willing = !this.slowed && this.extras.hasRoom(0);
    const parts = [...busy, ...invited];
    const load = Math.floor(LOAD_STEPS * this.device.load) / LOAD_STEPS;
    const { capacity } = this.device;
    return { v: WIRE_VERSION, load, capacity, rate: this.meter.rate, willing, parts };
  }

  /** Over a window of one period that ends now, so it moves between reports. */
  pressure(item: string): { pressure: number; allowance: number } {
    const demand = this.meter.parts.get(item) ?? NO_DEMAND;
    const { periodMs } = this.host;
    const overlap = Math.max(0, 1 - (this.host.now() - this.closedAt) / periodMs);
    const rate = overlap * demand.rate + (1000 * demand.reads) / periodMs;
    const size = demand.reads > 0 ? demand.bytes / demand.reads : demand.size;
    const allowance = allowanceOf(this.device, size, demand.rate, this.share.limitOf(item));
    return { pressure: pressureOf(this.device.load, { rate, allowance }), allowance };
  }

  /** An agent whose clients are in the crowd carries those bytes anyway, so it takes a copy. */
  volunteersFor(item: string): boolean {
    if (this.slowed) return false;
    return this.device.load < REPLICA_VOLUNTEER_SHARE || this.isInCrowd(item);
  }

  isInCrowd(item: string): boolean {
    const demand = this.meter.parts.get(item) ?? NO_DEMAND;
    const lately = (1000 * (demand.ownReads + demand.fetches)) / this.host.periodMs;
    const rate = Math.max(lately, demand.ownRate + demand.fetchRate);
    return rate > REPLICA_NOTABLE_SHARE * this.requestsPerSecond;
  }

  private isBusy(demand: Demand): boolean {
    const { contract_below, expand_above } = this.host.settings;
    return demand.rate >= Math.min(contract_below, expand_above) || this.weighs(demand);
  }

  /** Whether a crowd for the part takes a share of the device that is worth moving. */
  private weighs({ lastReads, rate, size }: Demand): boolean {
    const share = rate * costOf(this.device, size);
    return lastReads >= REPLICA_CROWD_READS && share >= REPLICA_NOTABLE_SHARE;
  }

  private describe(item: string, expectedSize: number, seconds: number): PartStatus {
    const demand = this.meter.parts.get(item) ?? NO_DEMAND;
    const { rate, ownRate } = demand;
    const size = demand.size || expectedSize;
    const limit = this.host.settings.expand_above;
    const excess = rate - ownRate - 1 / costOf(this.device, size);
    return {
      item,
      rate,
      own: ownRate,
      size,
      allowance: allowanceOf(this.device, size, rate, this.share.limitOf(item)),
      backlog: Math.max(0, (this.parts.get(item)?.backlog ?? 0) + excess * seconds),
      hot:
        rate > limit ||
        this.share.isSurplus(item) ||
        (this.device.load > REPLICA_OVERLOAD_SHARE && this.weighs(demand)),
      extra: this.extras.serves(item),
      serving: rate > 0 || this.host.holds(item),
    };
  }
}
