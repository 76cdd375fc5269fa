import { formatBytes } from '../../base/format.ts';
import type { Tier } from '../../http/types.ts';
import type { DeviceState } from '../../telemetry/state/device-state.ts';
import type { Overview } from '../types.ts';
import { type Child, html, table } from './dom.ts';
import { count, percent } from './words.ts';

const TIERS: [Tier, string][] = [
  ['ram', 'RAM'],
  ['disk', 'Disk'],
  ['group', 'Group'],
  ['community', 'Other groups'],
  ['collapsed', 'Shared download'],
  ['origin', 'Origin'],
];

export function tiers({ devices }: Overview): Child[] {
  const total = (read: (state: DeviceState) => number): number =>
    devices.reduce((sum, { state }) => sum + (state ? read(state) : 0), 0);
  const sources = TIERS.map(([tier, label]) => ({
    tier,
    label,
    bytes: total(({ traffic }) => traffic.bytes[tier]),
    requests: total(({ traffic }) => traffic.requests[tier]),
  }));
  const sent = sources.reduce((sum, { bytes }) => sum + bytes, 0);
  const slices = sources
    .filter(({ bytes }) => bytes > 0)
    .map(({ tier, bytes }) => {
      const slice = html('span', tier);
      slice.style.flexGrow = `${bytes}`;
      return slice;
    });
  const rows = sources.map(({ tier, label, requests, bytes }) => [
    html('span', `key ${tier}`, label),
    count(requests),
    formatBytes(bytes),
    percent(bytes / Math.max(1, sent)),
  ]);
  return [
    html('div', 'stack', ...slices),
    table(['Served from', 'Requests', 'Bytes', 'Share'], rows),
  ];
}
