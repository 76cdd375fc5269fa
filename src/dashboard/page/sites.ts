import { formatBytes } from '../../base/format.ts';
import type { DeviceState } from '../../telemetry/index.ts';
import { type Child, html, table } from './dom.ts';

const TONES: Record<string, string> = { up: 'calm', down: 'busy', dropped: 'overloaded' };

/** The community's links to other sites. */
export function sites(links: NonNullable<DeviceState['sites']>): Child[] {
  const rows = links.map((link) => {
    const { rttMs, bytesPerSecond, limits } = link;
    const quota = limits.monthlyBytes ? ` of ${formatBytes(limits.monthlyBytes)}` : '';
    return [
      link.name,
      html('span', `key toned ${TONES[link.state] ?? 'unchecked'}`, link.state),
      link.gateway,
      rttMs === undefined ? '' : `${Math.round(rttMs)} ms, ${formatBytes(bytesPerSecond ?? 0)}/s`,
      formatBytes(link.savedBytes),
      formatBytes(link.givenBytes),
      formatBytes(link.monthBytes) + quota,
    ];
  });
  return [table(['Site', 'State', 'Gateway', 'Speed', 'Saved', 'Given', 'This month'], rows)];
}
