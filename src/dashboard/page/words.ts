import { formatDuration } from '../../base/format.ts';

export function percent(share: number): string {
  return `${Math.round(share * 100)}%`;
}

export function count(amount: number): string {
  return amount.toLocaleString('en', { maximumFractionDigits: amount < 10 ? 1 : 0 });
}

export function plural(amount: number, one: string, many = `${one}s`): string {
  return `${count(amount)} ${amount === 1 ? one : many}`;
}

export function ago(seconds: number): string {
  return seconds < 2 ? 'now' : `${formatDuration(seconds * 1000)} ago`;
}

/** The class that colours a device by its utilization. */
export function strain(utilization = 0): string {
  if (utilization >= 0.9) return 'overloaded';
  return utilization >= 0.6 ? 'busy' : 'calm';
}

export function byName(a: { name: string }, b: { name: string }): number {
  return a.name.localeCompare(b.name, 'en', { numeric: true });
}
