/** Minutes after local midnight. A span that ends before it starts runs through midnight. */
export interface Hours {
  from: number;
  to: number;
}

/** Reads `08:00-18:00` or `8-18`. */
export function parseHours(typed: string): Hours | undefined {
  const times = typed
    .split(/[-\u2013]/)
    .map((time) => /^(\d\d?)(?:[:.]([0-5]\d))?$/.exec(time.trim()));
  const minutes = times.map((time) => (time ? 60 * Number(time[1]) + Number(time[2] ?? 0) : NaN));
  const [from = NaN, to = NaN] = minutes;
  return minutes.length === 2 && from <= 1440 && to <= 1440 && from !== to
    ? { from, to }
    : undefined;
}
