const AMOUNT = String.raw`\d+(?:\.\d*)?|\.\d+`;
const SIZE = new RegExp(
  String.raw`^(${AMOUNT})\s*(?:([kmgt])(i)?)?(b|bytes?|bits?|bps)?(?:/s|/day)?$`,
);
const TIME_PART = new RegExp(String.raw`(${AMOUNT})\s*([a-z]+)\s*`, 'gy');
const TIME_UNITS: [RegExp, number][] = [
  [/^(ms|msecs?|milliseconds?)$/, 1],
  [/^(s|secs?|seconds?)$/, 1000],
  [/^(m|mins?|minutes?)$/, 60_000],
  [/^(h|hrs?|hours?)$/, 3_600_000],
  [/^(d|days?)$/, 86_400_000],
  [/^(w|weeks?)$/, 604_800_000],
];

const tidy = (typed: string | number): string =>
  String(typed)
    .trim()
    .toLowerCase()
    .replace(/(?<=\d)_(?=\d)/g, '');

/** `2GB` is decimal; `2GiB` and `2g` are binary, as in dd and Docker. NaN if it is no size. */
export function parseSize(typed: string | number): number {
  const [, amount, prefix, binary, unit] = SIZE.exec(tidy(typed)) ?? [];
  const base = unit && !binary ? 1000 : 1024;
  const scale = prefix ? base ** ('kmgt'.indexOf(prefix) + 1) : 1;
  const inBits = unit === 'bps' || unit?.startsWith('bit');
  const bytes = Math.round((Number(amount) * scale) / (inBits ? 8 : 1));
  return Number.isSafeInteger(bytes) ? bytes : Number.NaN;
}

/** Milliseconds from `90s`, `2 min` or `1h30m`; a bare number is seconds. NaN if it is no time. */
export function parseDuration(typed: string | number): number {
  const tidied = tidy(typed);
  const withUnit = /^[\d.]+$/.test(tidied) ? `${tidied}s` : tidied;
  let total = 0;
  let consumed = 0;
  for (const [part, amount, unit = ''] of withUnit.matchAll(TIME_PART)) {
    total += Number(amount) * (TIME_UNITS.find(([names]) => names.test(unit))?.[1] ?? Number.NaN);
    consumed += part.length;
  }
  return consumed > 0 && consumed === withUnit.length ? Math.round(total) : Number.NaN;
}
