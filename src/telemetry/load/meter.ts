import type { Traffic } from '../../cache/index.ts';
import type { DeviceLoad } from '../types.ts';

/** So little CPU is the agent's own timers. Leaving it out lets an idle agent's reports repeat. */
const HOUSEKEEPING_CPU = 0.02;

/** Running totals at one moment of a monotonic clock. */
export interface Sample {
  atMs: number;
  requests: number;
  bytes: number;
  cpuMs: number;
  memoryBytes: number;
}

export function sumOf(counts: Record<string, number>): number {
  return Object.values(counts).reduce((sum, count) => sum + count, 0);
}

export function takeSample(traffic: Traffic): Sample {
  const { user, system } = process.cpuUsage();
  return {
    atMs: performance.now(),
    requests: sumOf(traffic.requests) + traffic.peerRequests,
    bytes: sumOf(traffic.bytes) + traffic.peerBytes,
    cpuMs: (user + system) / 1000,
    memoryBytes: process.memoryUsage.rss(),
  };
}

/** The load between two samples. `factor` is the share of its capacity that the device has left. */
export function loadBetween(
  before: Sample,
  after: Sample,
  nominal: DeviceLoad['capacity'],
  factor: number,
): DeviceLoad {
  const seconds = Math.max(after.atMs - before.atMs, 1) / 1000;
  const requestsPerSecond = (after.requests - before.requests) / seconds;
  const bytesPerSecond = (after.bytes - before.bytes) / seconds;
  const cpu = (after.cpuMs - before.cpuMs) / 1000 / seconds;
  const capacity = {
    requestsPerSecond: nominal.requestsPerSecond * factor,
    bytesPerSecond: nominal.bytesPerSecond * factor,
  };
  // One core is the agent's ceiling, as it serves from a single thread.
  const utilization = Math.max(
    requestsPerSecond / capacity.requestsPerSecond,
    bytesPerSecond / capacity.bytesPerSecond,
    cpu < HOUSEKEEPING_CPU ? 0 : cpu,
  );
  return {
    requestsPerSecond: rounded(requestsPerSecond),
    bytesPerSecond: Math.round(bytesPerSecond),
    cpu: rounded(cpu),
    memoryBytes: after.memoryBytes,
    utilization: rounded(utilization),
    capacity,
  };
}

function rounded(value: number): number {
  return Math.round(value * 1000) / 1000;
}
