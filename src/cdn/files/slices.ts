// How a range is cut into the pieces that are fetched and kept. No I/O.
import type { Span } from '../../http/index.ts';
import { GRAIN_BYTES, ROUNDING_ALLOWANCE, SLICE_BYTES } from '../limits.ts';

export interface Step {
  /** The client's bytes, all within one slice. */
  wanted: Span;
  slice: Span;
  /** What to fetch if the slice is not held: all of it, or little more than is wanted. */
  piece: Span;
}

export const covers = (outer: Span, inner: Span): boolean =>
  outer.start <= inner.start && inner.end <= outer.end;

function roundedOut({ start, end }: Span, unit: number, length: number): Span {
  return { start: start - (start % unit), end: Math.min(length, Math.ceil(end / unit) * unit) };
}

/** Whether fetching in whole units would cost much more than the range. */
export function isWasteful(range: Span, unit: number, length: number): boolean {
  const { start, end } = roundedOut(range, unit, length);
  return end - start > ROUNDING_ALLOWANCE * (range.end - range.start);
}

/**
 * Game launchers read all of an archive in small ranges, each in its own way, so theirs are rounded up
 * to slices, which they can share. A `sparse` reader, as Windows is, leaves much of a file unread.
 */
export function* stepsOf(range: Span, length: number, isSparse: boolean): Generator<Step, void> {
  const isSmall = range.end - range.start < SLICE_BYTES / 2;
  const isTrimmed = (isSparse || !isSmall) && isWasteful(range, SLICE_BYTES, length);
  for (let start = range.start; start < range.end; ) {
    const slice = roundedOut({ start, end: start + 1 }, SLICE_BYTES, length);
    const wanted = { start, end: Math.min(range.end, slice.end) };
    yield { wanted, slice, piece: isTrimmed ? roundedOut(wanted, GRAIN_BYTES, length) : slice };
    start = wanted.end;
  }
}
