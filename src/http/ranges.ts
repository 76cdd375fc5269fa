import { HttpError } from '../base/errors.ts';
import { GATEWAY_MAX_RANGES } from './limits.ts';

/** From `start` up to but not including `end`. */
export interface Span {
  start: number;
  end: number;
}

/** As the client wrote it. With no `first`, `last` is the length of a suffix. */
type RangeSpec = { first: number; last?: number } | { first?: undefined; last: number };

/** RFC 9110 §14.1.1. Undefined if the header is to be ignored: invalid, or in another unit. */
export function parseRange(header: string): RangeSpec[] | undefined {
  if (!/^bytes=/i.test(header)) return undefined;
  const members = header
    .slice('bytes='.length)
    .split(',')
    .filter((member) => member.trim() !== '');
  if (members.length > GATEWAY_MAX_RANGES) {
    throw new HttpError(416, `at most ${GATEWAY_MAX_RANGES} ranges can be asked for at once`);
  }
  const specs: RangeSpec[] = [];
  for (const member of members) {
    const [, from, to] = /^(\d+)?-(\d+)?$/.exec(member.trim()) ?? [];
    const [first, last] = [from, to].map((digits) =>
      digits === undefined ? undefined : Math.min(Number(digits), Number.MAX_SAFE_INTEGER),
    );
    if (first !== undefined && (last ?? first) >= first) specs.push({ first, last });
    else if (first === undefined && last !== undefined) specs.push({ last });
    else return undefined;
  }
  return specs.length > 0 ? specs : undefined;
}

/** The spans to send, in the order asked: none for a 416, undefined for the whole body. */
export function selectSpans(header: string, length: number): Span[] | undefined {
  const specs = parseRange(header);
  if (!specs) return undefined;
  // §14.1.2: a suffix of an empty body is satisfiable, but no Content-Range can describe it.
  if (length === 0 && specs.some(({ first, last }) => first === undefined && last > 0))
    return undefined;
  const spans = specs
    .map(({ first, last }) =>
      first === undefined
        ? { start: Math.max(0, length - last), end: length }
        : { start: first, end: Math.min(length, (last ?? length) + 1) },
    )
    .filter(({ start, end }) => start < end);
  // Overlapping ranges must not multiply what one request costs.
  const total = spans.reduce((sum, { start, end }) => sum + end - start, 0);
  return total > length ? undefined : spans;
}

export function contentRange({ start, end }: Span, length: number): string {
  return `bytes ${start}-${end - 1}/${length}`;
}
