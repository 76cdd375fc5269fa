/** As 2026-03-01, in the machine's time zone. Intl would cost 8 MiB of memory. */
export function localDate(time: Date): string {
  const padded = (part: number): string => `${part}`.padStart(2, '0');
  return `${time.getFullYear()}-${padded(time.getMonth() + 1)}-${padded(time.getDate())}`;
}
