// A client's request for a file, answered from its entry or from its pieces.
import {
  type HeaderMap,
  perHeaders,
  type Resource,
  type Span,
  selectSpans,
} from '../../http/index.ts';
import { SEGMENT_BYTES, segmentId } from '../../store/index.ts';
import type { Download } from './download.ts';
import { VERSION_GONE } from './fetcher.ts';
import { isWhole, type Label, parseLabel } from './label.ts';
import { Pieces } from './pieces.ts';
import { isWasteful } from './slices.ts';

const NOTHING: Span = { start: 0, end: 0 };

/** The label is ours alone, and an origin's ETag would be that of one host of several. */
const shownHeaders = perHeaders(
  ({ etag: _, 'cache-control': __, ...headers }): HeaderMap => headers,
);

/** Undefined if the client's own request must go to the origin. */
export async function respond(download: Download, isRetry = false): Promise<Resource | undefined> {
  const entry = await download.entry();
  const label = parseLabel(entry.headers.etag);
  if (!label) return notKept(entry);
  const { length } = label.version;
  const range = firstRangeOf(download, length);
  const headers = shownHeaders(entry.headers);
  if (isWhole(label)) {
    const source = await sourceOf(download, entry, label, range);
    if (source === 'entry') return { ...entry, headers };
    if (source === 'new-segments')
      return { ...entry, headers, outcome: { tier: 'origin', forward: 'uri-miss' } };
  }

  const pieces = new Pieces(download, label);
  const first = await pieces.begin(range, entry);
  if (first.status === VERSION_GONE) {
    pieces.close();
    await download.forget();
    return isRetry ? undefined : respond(download, true);
  }
  if (!parseLabel(first.headers.etag)) return notKept(first);
  return {
    status: 200,
    headers,
    length,
    ageSeconds: first.ageSeconds,
    outcome: first.outcome,
    seekable: true,
    open: (start = 0, end = length) => pieces.open({ start, end }),
    close: () => pieces.close(),
  };
}

/** A 206 is of the range that the cache chose, and not of the client's. */
function notKept(resource: Resource): Resource | undefined {
  if (resource.status !== 206) return resource;
  resource.close();
  return undefined;
}

function firstRangeOf({ wanted: { isHead, range } }: Download, length: number): Span {
  if (isHead) return NOTHING;
  const spans = range === undefined ? undefined : selectSpans(range, length);
  return spans ? (spans[0] ?? NOTHING) : { start: 0, end: length };
}

/** A whole download that was given up, or partly evicted, lacks segments too large to fetch for a range. */
async function sourceOf(
  { cache, wanted }: Download,
  { provenance, headers, outcome }: Resource,
  { version: { length } }: Label,
  range: Span,
): Promise<'entry' | 'new-segments' | 'slices'> {
  const isSegmented = provenance && length > SEGMENT_BYTES && Number.isFinite(length);
  if (!isSegmented || !wanted.range || range === NOTHING || outcome.forward) return 'entry';
  const ends = [range.start, range.end - 1].map((byte) => Math.floor(byte / SEGMENT_BYTES));
  const held = [...new Set(ends)].map((end) =>
    cache.isInGroup(segmentId(provenance.generation, end)),
  );
  if ((await Promise.all(held)).every(Boolean)) return 'entry';
  const isSliced = headers['accept-ranges'] !== 'none' && isWasteful(range, SEGMENT_BYTES, length);
  return isSliced ? 'slices' : 'new-segments';
}
