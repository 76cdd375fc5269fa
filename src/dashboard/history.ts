import type { DeviceLoad } from '../telemetry/index.ts';
import { DASHBOARD_HISTORY_PERIODS } from './limits.ts';
import type { LoadSeries } from './types.ts';

const FIELDS = ['utilization', 'requestsPerSecond', 'bytesPerSecond'] as const;
/** Members' periods are out of step with ours, so a report may be one period late. */
const GRACE_PERIODS = 2;

interface Track {
  /** Unboxed numbers, so that an idle agent makes no garbage here. NaN is a gap. */
  readings: Float64Array;
  newest?: DeviceLoad;
  silentPeriods: number;
}

/** The recent load of each member, on one time axis. */
export class LoadHistory {
  private readonly tracks = new Map<string, Track>();

  note(memberId: string, load: DeviceLoad): void {
    Object.assign(this.trackOf(memberId), { newest: load, silentPeriods: 0 });
  }

  /** Ends a period. An agent that has left keeps its readings until they would be out of view. */
  advance(): void {
    for (const [id, track] of this.tracks) {
      const load = track.silentPeriods++ <= GRACE_PERIODS ? track.newest : undefined;
      const { readings } = track;
      readings.copyWithin(0, FIELDS.length);
      FIELDS.forEach((field, index) => {
        readings[readings.length - FIELDS.length + index] = load?.[field] ?? Number.NaN;
      });
      if (track.silentPeriods > DASHBOARD_HISTORY_PERIODS) this.tracks.delete(id);
    }
  }

  seriesOf(memberId: string): LoadSeries {
    const { readings } = this.trackOf(memberId);
    const column = (index: number): (number | null)[] =>
      Array.from({ length: DASHBOARD_HISTORY_PERIODS }, (_, period) => {
        const reading = readings[period * FIELDS.length + index] ?? Number.NaN;
        return Number.isNaN(reading) ? null : reading;
      });
    return { utilization: column(0), requestsPerSecond: column(1), bytesPerSecond: column(2) };
  }

  private trackOf(memberId: string): Track {
    const track = this.tracks.get(memberId) ?? {
      readings: new Float64Array(DASHBOARD_HISTORY_PERIODS * FIELDS.length).fill(Number.NaN),
      silentPeriods: 0,
    };
    this.tracks.set(memberId, track);
    return track;
  }
}
