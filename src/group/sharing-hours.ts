import type { Stoppable } from '../base/async/stoppable.ts';
import { type Hours, parseHours } from '../config/index.ts';
import type { Context } from '../context.ts';

const CHECK_MS = 30_000;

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
