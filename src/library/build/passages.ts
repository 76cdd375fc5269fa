import { PASSAGE_CHARS } from '../limits.ts';

/** Places to cut after, the best first. */
const BREAKS = [/[.!?]\s|[\n。！？।]/, /[\s，、]/, /[^\ud800-\udbff]/];

export interface Passage {
  text: string;
  /** From 1, or 0 in a document without pages. */
  page: number;
}

/** Cuts a text at its pages, and within them at the ends of sentences. */
export function* passagesOf(text: string, pageStarts: readonly number[] = []): Generator<Passage> {
  const starts = [0, ...pageStarts];
  for (const [page, pageStart] of starts.entries()) {
    const pageEnd = starts[page + 1] ?? text.length;
    for (let start = pageStart; start < pageEnd; ) {
      const end = endOfPassage(text, start, pageEnd);
      yield { text: text.slice(start, end), page };
      start = end;
    }
  }
}

function endOfPassage(text: string, start: number, pageEnd: number): number {
  const [earliest, latest] = [start + 0.75 * PASSAGE_CHARS, start + 1.25 * PASSAGE_CHARS];
  if (latest >= pageEnd) return pageEnd;
  const stretch = text.slice(earliest, latest);
  for (const pattern of BREAKS) {
    const at = stretch.search(pattern);
    if (at >= 0) return earliest + at + 1;
  }
  return latest;
}
