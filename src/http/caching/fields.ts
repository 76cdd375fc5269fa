import { oncePer } from '../../base/once-per.ts';
import type { HeaderMap } from '../types.ts';

/** What the rules need to know of a response. */
export interface Stored {
  status: number;
  headers: HeaderMap;
  /** It came from behind a redirect to a signed link, and is kept under the URL that redirects. */
  viaSignedLink?: boolean;
}

/** RFC 9111 §1.2.2: larger numbers of seconds count as this one. */
const MAX_DELTA_SECONDS = 2 ** 31;

const MONTHS = ['jan', 'feb', 'mar', 'apr', 'may', 'jun', 'jul', 'aug', 'sep', 'oct', 'nov', 'dec'];
const TIME = '(?<hour>[01]\\d|2[0-3]):(?<minute>[0-5]\\d):(?<second>[0-5]\\d|60)';
const MONTH = `(?<month>${MONTHS.join('|')})`;
const DATE_FORMATS = [
  `[a-z]{3}, (?<day>\\d\\d) ${MONTH} (?<year>\\d{4}) ${TIME} GMT`,
  `[a-z]{6,9}, (?<day>\\d\\d)-${MONTH}-(?<year>\\d\\d) ${TIME} GMT`,
  `[a-z]{3} ${MONTH} (?<day>[ \\d]\\d) ${TIME} (?<year>\\d{4})`,
].map((format) => new RegExp(`^${format}$`, 'i'));

export function fieldOf(headers: HeaderMap, name: string): string | undefined {
  const value = headers[name];
  if (typeof value === 'string') return value;
  return Array.isArray(value) ? value.join(', ') : undefined;
}

export function headersWithout(
  headers: HeaderMap,
  isUnwanted: (name: string) => boolean,
): HeaderMap {
  const kept: HeaderMap = {};
  for (const name in headers) if (!isUnwanted(name)) kept[name] = headers[name] as string;
  return kept;
}

/** The members of a comma-separated list of case-insensitive tokens, such as Vary. */
export function tokensOf(list: string | undefined): string[] {
  if (!list) return [];
  return list
    .split(',')
    .map((token) => token.trim().toLowerCase())
    .filter((token) => token !== '');
}

export function parseSeconds(text: string | undefined): number | undefined {
  if (text === undefined || !/^\d+$/.test(text)) return undefined;
  return Math.min(Number(text), MAX_DELTA_SECONDS);
}

/** Seconds since 1970. Only RFC 9110's three formats: Date.parse would take "0" for a year. */
export function parseHttpDate(text: string | undefined): number | undefined {
  if (text === undefined) return undefined;
  if (text !== lastDate.text) lastDate = { text, seconds: secondsOf(text) };
  return lastDate.seconds;
}

/** One response's Date is read several times, and so is the next one's in that second. */
let lastDate: { text: string; seconds: number | undefined } = { text: '', seconds: undefined };

function secondsOf(text: string): number | undefined {
  for (const format of DATE_FORMATS) {
    const { year = '', month = '', day, hour, minute, second } = format.exec(text)?.groups ?? {};
    if (year === '') continue;
    const century = year.length === 4 ? 0 : Number(year) < 70 ? 2000 : 1900;
    const midnight = Date.UTC(
      century + Number(year),
      MONTHS.indexOf(month.toLowerCase()),
      Number(day),
    );
    return midnight / 1000 + Number(hour) * 3600 + Number(minute) * 60 + Number(second);
  }
  return undefined;
}

/** Computes something once for each headers object, which must not change afterwards. */
export const perHeaders: <T, Headers extends object = HeaderMap>(
  compute: (headers: Headers) => T,
) => (headers: Headers) => T = oncePer;
