import { formatBytes, formatDuration } from '../../base/format.ts';
import type { DeviceState } from '../../telemetry/state/device-state.ts';
import { warningsOf } from '../../telemetry/state/device-warnings.ts';
import type { Device, LoadSeries, Overview } from '../types.ts';
import { type Child, facts, html, meter, svg } from './dom.ts';
import { byName, count, percent, plural, strain } from './words.ts';

export interface Measure {
  label: string;
  field: keyof LoadSeries;
  /** The scale doubles from here as needed, so that noise looks like noise. */
  leastTop: number;
  format(value: number): string;
}

export const MEASURES: [Measure, ...Measure[]] = [
  { label: 'Load', field: 'utilization', leastTop: 0.25, format: percent },
  { label: 'Requests', field: 'requestsPerSecond', leastTop: 10, format: (n) => `${count(n)}/s` },
  {
    label: 'Throughput',
    field: 'bytesPerSecond',
    leastTop: 2 ** 20,
    format: (bytes) => `${formatBytes(bytes)}/s`,
  },
];

/** A young agent's chart is not left mostly empty, nor drawn from fewer periods than this. */
const LEAST_PERIODS_SHOWN = 30;

export function devices(overview: Overview, measure: Measure): Child[] {
  const all = overview.devices.map(({ history }) => history[measure.field]);
  // One scale and one time axis, so that the cards can be compared.
  const ages = all.map((series) => series.toReversed().findLastIndex((value) => value !== null));
  const periods = Math.max(LEAST_PERIODS_SHOWN, ...ages.map((age) => age + 1));
  const peak = Math.max(...all.flatMap((series) => series.map((value) => value ?? 0)));
  const top = measure.leastTop * 2 ** Math.max(0, Math.ceil(Math.log2(peak / measure.leastTop)));
  const span = formatDuration(periods * overview.periodMs);
  const isParent = (device: Device): number => Number(device.id === overview.parentId);
  return overview.devices
    .toSorted((a, b) => isParent(b) - isParent(a) || byName(a, b))
    .map((device) => {
      const series = device.history[measure.field].slice(-periods);
      const now = series.at(-1) ?? undefined;
      return html(
        'article',
        `card ${strain(device.history.utilization.at(-1) ?? 0)}`,
        html(
          'div',
          'heading',
          html('h3', '', device.name),
          html('strong', '', now === undefined ? '–' : measure.format(now)),
        ),
        html('p', 'muted', describe(device, overview)),
        chart(series, top, `${measure.label} of ${device.name} over the last ${span}`),
        html('p', 'axis', html('span', '', `${span} ago`), `0 to ${measure.format(top)}`),
        ...(device.state ? details(device.state) : [html('p', 'muted', 'No report yet')]),
      );
    });
}

function describe({ id, host }: Device, { parentId, selfId }: Overview): string {
  return [id === parentId && 'parent', id === selfId && 'this agent', host]
    .filter(Boolean)
    .join(' · ');
}

function details(state: DeviceState): Child[] {
  const { store, load, board } = state;
  const readings = [
    ['CPU', percent(load.cpu)],
    ['Memory', formatBytes(load.memoryBytes)],
    ['Up', formatDuration(state.uptimeSeconds * 1000)],
  ];
  const disk = `${formatBytes(store.bytes)} of ${formatBytes(store.capacityBytes)}`;
  return [
    facts(readings),
    meter(store.bytes / Math.max(1, store.capacityBytes)),
    html('p', 'axis', html('span', '', plural(store.items, 'item')), disk),
    board && html('p', 'axis board', ...boardFacts(board).map((fact) => html('span', '', fact))),
    ...warningsOf(state).map((warning) => html('span', 'tag warning', warning)),
  ];
}

function boardFacts(board: NonNullable<DeviceState['board']>): string[] {
  const { model, temperatureC, wired, linkMbps, writtenBytesToday } = board;
  const link = [wired !== undefined && (wired ? 'wired' : 'Wi-Fi'), linkMbps && `${linkMbps} Mb/s`];
  return [
    model,
    temperatureC !== undefined && `${Math.round(temperatureC)} °C`,
    link.filter(Boolean).join(', '),
    writtenBytesToday !== undefined && `${formatBytes(writtenBytesToday)} written today`,
  ].filter((fact): fact is string => Boolean(fact));
}

/** An area chart with a gap wherever the device did not report. */
function chart(series: (number | null)[], top: number, description: string): SVGElement {
  let line = '';
  let area = '';
  series.forEach((value, x) => {
    if (value === null) return;
    const point = `${x} ${(100 - (value / top) * 97).toFixed(1)}`;
    const starts = (series[x - 1] ?? null) === null;
    line += `${starts ? 'M' : 'L'}${point}`;
    area += `${starts ? `M${x} 100` : ''}L${point}${(series[x + 1] ?? null) === null ? 'V100Z' : ''}`;
  });
  const last = series.length - 1;
  return svg(
    'svg',
    {
      class: 'chart',
      viewBox: `0 0 ${last} 100`,
      preserveAspectRatio: 'none',
      role: 'img',
      'aria-label': description,
    },
    svg('path', { class: 'grid', d: `M0 3H${last}M0 51.5H${last}M0 100H${last}` }),
    svg('path', { class: 'area', d: area }),
    svg('path', { class: 'line', d: line }),
  );
}
