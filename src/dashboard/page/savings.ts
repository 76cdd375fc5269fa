import { formatBytes } from '../../base/format.ts';
import { localDate } from '../../telemetry/savings/local-date.ts';
import type { Amounts, Savings } from '../../telemetry/savings/savings.ts';
import type { Overview } from '../types.ts';
import { type Child, facts, html, slice, split } from './dom.ts';
import { percent } from './words.ts';

const DAYS_SHOWN = 30;
const ECOSYSTEMS_SHOWN = 6;

/** Of each device. An agent of the first release tells only of its present run. */
function savingsOf({ devices }: Overview): Savings[] {
  return devices.flatMap(({ state }) => {
    if (!state) return [];
    const { savings, savedBytes, traffic } = state;
    const amounts = { savedBytes, servedBytes: savedBytes + traffic.bytes.origin };
    return savings ?? { ...amounts, days: [], ecosystems: [{ name: 'other', ...amounts }] };
  });
}

function sum(all: Amounts[]): Amounts {
  return {
    servedBytes: all.reduce((total, { servedBytes }) => total + servedBytes, 0),
    savedBytes: all.reduce((total, { savedBytes }) => total + savedBytes, 0),
  };
}

/** Oldest first, by the browser's calendar, which is likelier to be right than a Pi's. */
function lastDays(overview: Overview): (Amounts & { time: Date })[] {
  const known = savingsOf(overview).flatMap(({ days }) => days);
  const now = new Date();
  const dayAt = (offset: number): Amounts & { time: Date } => {
    const time = new Date(now.getFullYear(), now.getMonth(), now.getDate() + offset);
    return { time, ...sum(known.filter(({ date }) => date === localDate(time))) };
  };
  // In an agent's time zone it may be tomorrow.
  const last = dayAt(1).servedBytes > 0 ? 1 : 0;
  return Array.from({ length: DAYS_SHOWN }, (_, index) => dayAt(last + index + 1 - DAYS_SHOWN));
}

export function savings(overview: Overview): Child[] {
  const { savedBytes, servedBytes } = sum(savingsOf(overview));
  const [amount, unit] = formatBytes(savedBytes).split(' ');
  const summary =
    servedBytes > 0
      ? `${percent(savedBytes / servedBytes)} of the ${formatBytes(servedBytes)} that this group's clients have received`
      : 'Nothing has been asked for yet. Set up a client below.';
  const recent = lastDays(overview);
  const savedIn = (count: number): string => formatBytes(sum(recent.slice(-count)).savedBytes);
  return [
    html('p', 'figure', amount, ' ', html('small', '', unit)),
    html('p', 'muted', summary),
    facts([
      ['Today', savedIn(1)],
      ['7 days', savedIn(7)],
      [`${DAYS_SHOWN} days`, savedIn(DAYS_SHOWN)],
    ]),
  ];
}

export function days(overview: Overview): Child[] {
  const recent = lastDays(overview);
  const top = Math.max(...recent.map(({ servedBytes }) => servedBytes));
  const nameOf = (time: Date): string =>
    time.toLocaleDateString('en', { month: 'short', day: 'numeric' });
  const bars = recent.map(({ time, servedBytes, savedBytes }) => {
    const bar = html(
      'li',
      'day',
      servedBytes > savedBytes && slice('origin', (servedBytes - savedBytes) / top),
      savedBytes > 0 && slice('ram', savedBytes / top),
    );
    bar.ariaLabel = `${nameOf(time)}: ${formatBytes(savedBytes)} saved of ${formatBytes(servedBytes)}`;
    return bar;
  });
  const marks = recent.filter((_, index) => [0, DAYS_SHOWN / 2, DAYS_SHOWN - 1].includes(index));
  const legend = [html('span', 'key ram', 'Saved'), html('span', 'key origin', 'From origins')];
  return [
    html('p', 'axis', `Busiest day: ${formatBytes(top)}`, html('span', 'legend', ...legend)),
    html('ol', 'days', ...bars),
    html('p', 'axis', ...marks.map(({ time }) => html('span', '', nameOf(time)))),
  ];
}

export function ecosystems(overview: Overview): Child[] {
  const known = savingsOf(overview).flatMap(({ ecosystems }) => ecosystems);
  const ranked = [...new Set(known.map(({ name }) => name))]
    .map((name) => ({ name, ...sum(known.filter((ecosystem) => ecosystem.name === name)) }))
    .filter(({ servedBytes }) => servedBytes > 0)
    .sort((a, b) => b.savedBytes - a.savedBytes);
  if (ranked.length === 0) return [html('p', 'empty', 'Nothing has been served yet.')];
  if (ranked.length > ECOSYSTEMS_SHOWN) {
    const rest = ranked.splice(ECOSYSTEMS_SHOWN - 1);
    ranked.push({ name: rest.map(({ name }) => name).join(', '), ...sum(rest) });
  }
  const top = Math.max(...ranked.map(({ servedBytes }) => servedBytes));
  const rows = ranked.map(({ name, servedBytes, savedBytes }) => {
    const share = html('span', 'muted', ` saved · ${percent(savedBytes / servedBytes)}`);
    return html(
      'li',
      '',
      html('div', 'heading', name, html('strong', '', formatBytes(savedBytes), share)),
      split([
        ['ram', savedBytes / top],
        ['origin', (servedBytes - savedBytes) / top],
      ]),
    );
  });
  return [html('ol', 'rows', ...rows)];
}
