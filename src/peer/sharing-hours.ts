import type { Context, Stoppable } from '../context.ts';

/** Minutes after local midnight. A span that ends before it starts runs through midnight. */
export interface Hours {
  from: number;
  to: number;
}

const CHECK_MS = 30_000;

/** Reads `08:00-18:00` or `8-18`. */
export function parseHours(typed: string): Hours | undefined {
  const times = typed.split(/[-–]/).map((time) => /^(\d\d?)(?:[:.]([0-5]\d))?$/.exec(time.trim()));
  const minutes = times.map((time) => (time ? 60 * Number(time[1]) + Number(time[2] ?? 0) : NaN));
  const [from = NaN, to = NaN] = minutes;
  return minutes.length === 2 && from <= 1440 && to <= 1440 && from !== to
    ? { from, to }
    : undefined;
}

export function includes({ from, to }: Hours, date: Date): boolean {
  const minute = 60 * date.getHours() + date.getMinutes();
  return from < to ? minute >= from && minute < to : minute >= from || minute < to;
}

/** Calls `onChange` at once if sharing is off, and whenever it starts or stops. */
export function watchSharingHours(
  { config }: Context,
  onChange: (isSharing: boolean) => void,
): { isSharing(): boolean } & Stoppable {
  const hours = config.sharing.hours === undefined ? undefined : parseHours(config.sharing.hours);
  let sharing = true;
  const check = (): void => {
    if (!hours || includes(hours, new Date()) === sharing) return;
    sharing = !sharing;
    onChange(sharing);
  };
  check();
  const timer = hours && setInterval(check, CHECK_MS);
  return { isSharing: () => sharing, stop: async () => clearInterval(timer) };
}
