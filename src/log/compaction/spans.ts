import type { Span } from '../entry.ts';

/** A set of numbered entries. With no gaps, it is one horizon for each series. */
export class Spans {
  private readonly bySeries = new Map<string, [from: number, to: number][]>();

  constructor(spans: Iterable<Span> = []) {
    for (const span of spans) this.add(span);
  }

  add([series, from, to]: Span): void {
    const all = this.bySeries.get(series) ?? [];
    const touches = ([start, end]: [number, number]): boolean => start <= to + 1 && end >= from - 1;
    const ends = [from, to, ...all.filter(touches).flat()];
    const apart = all.filter((span) => !touches(span));
    this.bySeries.delete(series);
    this.bySeries.set(series, [...apart, [Math.min(...ends), Math.max(...ends)]]);
  }

  covers([series, from, to]: Span): boolean {
    return this.bySeries.get(series)?.some(([start, end]) => start <= from && to <= end) ?? false;
  }

  /** What grew last comes last. */
  list(): Span[] {
    return [...this.bySeries].flatMap(([series, all]) =>
      all.map((span): Span => [series, ...span]),
    );
  }
}
