import { randomBytes } from 'node:crypto';
import type { Traffic } from '../../cache/index.ts';
import type { Context } from '../../context.ts';
import type { Channel } from '../mqtt/channel.ts';
import type { DeviceLoad, LoadReport } from '../types.ts';
import { loadBetween, type Sample, takeSample } from './meter.ts';
import { Reports } from './reports.ts';

/** Keeps utilization finite, however far a capacity is scaled down. */
const MIN_CAPACITY_FACTOR = 0.01;

/** Measures this device, publishes the reading, and hands on those of the other members. */
export class LoadReporter {
  load: DeviceLoad;
  refused = 0;
  capacityFactor = 1;
  readonly ticks: ((load: DeviceLoad) => unknown)[] = [];
  readonly listeners: ((report: LoadReport) => void)[] = [];
  private sample: Sample;
  private readonly reports: Reports;
  private readonly warned = new Set<string>();

  constructor(
    private readonly context: Context,
    private readonly traffic: Traffic,
    private readonly channel: Channel,
  ) {
    const { identity, config } = context;
    this.sample = takeSample(traffic);
    this.load = this.loadUpTo(this.sample);
    this.reports = new Reports({
      agentId: identity.id,
      get name() {
        return channel.self.name;
      },
      key: identity.keys.derive('report'),
      periodMs: config.load.period,
      makeNonce: () => randomBytes(9).toString('base64'),
    });
    channel.watchMembers('load', (_member, payload) => this.receive(payload));
    channel.onConnect(() => this.reports.speakUp());
  }

  runPeriod(): void {
    const sample = takeSample(this.traffic);
    this.load = this.loadUpTo(sample);
    this.sample = sample;
    const { connected } = this.channel.link;
    // Without the broker, a member's silence no longer means that it is idle.
    if (!connected) this.reports.forgetStanding();
    for (const report of this.reports.standing(sample.atMs)) this.handOn(report);
    const attached = this.ticks.map((tick) => tick(this.load)).find((value) => value !== undefined);
    if (!connected) return;
    const payload = this.reports.compose(this.load, attached, sample.atMs);
    if (payload) this.channel.link.publish(this.channel.topic('load'), payload);
  }

  private loadUpTo(sample: Sample): DeviceLoad {
    const { max_requests, max_bytes } = this.context.config.load;
    const nominal = { requestsPerSecond: max_requests, bytesPerSecond: max_bytes };
    const factor = Math.max(MIN_CAPACITY_FACTOR, this.capacityFactor);
    return loadBetween(this.sample, sample, nominal, factor);
  }

  private receive(payload: Buffer): void {
    const outcome = this.reports.receive(payload, performance.now());
    if (typeof outcome !== 'string') this.handOn(outcome);
    else if (outcome !== 'own' && outcome !== 'unproven') this.refuse(outcome);
  }

  private refuse(kind: 'forged' | 'replayed' | 'newer'): void {
    this.refused++;
    if (this.warned.has(kind)) return;
    this.warned.add(kind);
    this.context.log.warn(
      kind === 'newer'
        ? 'ignoring load reports in a newer format: upgrade this agent'
        : `ignoring ${kind} load reports: someone else publishes to this community's topics`,
    );
  }

  private handOn(report: LoadReport): void {
    for (const listener of this.listeners) listener(report);
  }
}
