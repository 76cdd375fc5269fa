import { encodeCbor } from '../../base/formats/cbor.ts';
import { REPORT_LATE_MS, REPORT_STEADY_PERIODS } from '../limits.ts';
import type { DeviceLoad, LoadReport } from '../types.ts';
import { Freshness } from './freshness.ts';
import { openReport, sealReport } from './report-codec.ts';

/** A change in utilization below this is an idle device's noise. */
const NOISE = 0.05;

export interface ReportsOptions {
  agentId: string;
  name: string;
  key: Buffer;
  periodMs: number;
  makeNonce: () => string;
}

/**
 * One agent's side of the `load` topic. No I/O. An idle agent marks its report as steady and
 * keeps quiet for some periods, during which its readers repeat that report to themselves.
 */
export class Reports {
  private readonly freshness: Freshness;
  private readonly steady = new Map<string, { report: LoadReport; untilMs: number }>();
  private sent?: { load: DeviceLoad; attached: Buffer; quietPeriods: number };

  constructor(private readonly options: ReportsOptions) {
    this.freshness = new Freshness(options.makeNonce, REPORT_LATE_MS + 2 * options.periodMs);
  }

  /** This period's report, or undefined if the last one still holds. */
  compose(load: DeviceLoad, replication: unknown, nowMs: number): Buffer | undefined {
    const { agentId, name, key, periodMs } = this.options;
    const { sent } = this;
    const attached = encodeCbor(replication);
    const unchanged = sent?.attached.equals(attached) && isStillIdle(sent.load, load);
    if (unchanged && sent && !this.freshness.hasNews && sent.quietPeriods-- > 0) return undefined;
    this.sent = { load, attached, quietPeriods: unchanged ? REPORT_STEADY_PERIODS - 1 : 0 };
    const steadyMs = unchanged ? REPORT_STEADY_PERIODS * periodMs : undefined;
    const stamp = this.freshness.stamp(nowMs);
    return sealReport({ agentId, name, load, replication, steadyMs, ...stamp }, key);
  }

  /** Makes the next report go out, for readers who missed the last. */
  speakUp(): void {
    this.sent = undefined;
  }

  receive(
    payload: Buffer,
    nowMs: number,
  ): LoadReport | 'forged' | 'newer' | 'replayed' | 'unproven' | 'own' {
    const wire = openReport(payload, this.options.key);
    if (typeof wire === 'string') return wire;
    const { agentId, name, load, replication, steadyMs } = wire;
    if (agentId === this.options.agentId) return 'own';
    const verdict = this.freshness.judge(agentId, wire, nowMs);
    if (verdict !== 'fresh') return verdict;
    const report = { agentId, name, load, replication };
    if (steadyMs) this.steady.set(agentId, { report, untilMs: nowMs + steadyMs });
    else this.steady.delete(agentId);
    return report;
  }

  forgetStanding(): void {
    this.steady.clear();
  }

  /** The reports of quiet agents that still hold. */
  standing(nowMs: number): LoadReport[] {
    for (const [agentId, { untilMs }] of this.steady) {
      if (nowMs > untilMs) this.steady.delete(agentId);
    }
    return [...this.steady.values()].map(({ report }) => report);
  }
}

function isStillIdle(before: DeviceLoad, after: DeviceLoad): boolean {
  return (
    [before, after].every((load) => load.requestsPerSecond + load.bytesPerSecond === 0) &&
    before.capacity.requestsPerSecond === after.capacity.requestsPerSecond &&
    Math.abs(before.utilization - after.utilization) < NOISE
  );
}
