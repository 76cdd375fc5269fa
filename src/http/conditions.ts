import type { IncomingHttpHeaders } from 'node:http';
import { fieldOf, parseHttpDate } from './caching/fields.ts';
import type { HeaderMap } from './types.ts';

const ENTITY_TAG = /(?:W\/)?"[^"]*"|[^\s,]+/g;

function listHas(list: string, etag: string | undefined, comparison: 'weak' | 'strong'): boolean {
  if (list.trim() === '*') return true;
  if (etag === undefined || (comparison === 'strong' && etag.startsWith('W/'))) return false;
  const opaque = etag.replace(/^W\//, '');
  return (list.match(ENTITY_TAG) ?? []).some(
    (tag) => tag === opaque || (comparison === 'weak' && tag === `W/${opaque}`),
  );
}

/** Undefined if either date is missing or invalid, which makes the condition void. */
function isLater(modified: string | undefined, since: string | undefined): boolean | undefined {
  const limit = parseHttpDate(since);
  const time = limit === undefined ? undefined : parseHttpDate(modified);
  return time === undefined || limit === undefined ? undefined : time > limit;
}

/** RFC 9110 §13.2.2 for a GET or HEAD: the status that replaces a 200, if any. */
export function failedCondition(
  asked: IncomingHttpHeaders,
  headers: HeaderMap,
): 304 | 412 | undefined {
  const { 'if-match': match, 'if-none-match': noneMatch } = asked;
  const { 'if-unmodified-since': notSince, 'if-modified-since': since } = asked;
  if ((match ?? noneMatch ?? notSince ?? since) === undefined) return undefined;
  const etag = fieldOf(headers, 'etag');
  const modified = fieldOf(headers, 'last-modified');
  const hasChanged =
    match === undefined ? isLater(modified, notSince) : !listHas(match, etag, 'strong');
  if (hasChanged) return 412;
  if (noneMatch !== undefined) return listHas(noneMatch, etag, 'weak') ? 304 : undefined;
  // RFC 9111 §4.3.2: Date stands in for a missing Last-Modified.
  const isNewer = isLater(modified ?? fieldOf(headers, 'date'), since);
  return isNewer === false ? 304 : undefined;
}

/** RFC 9110 §13.1.5: whether the client's part is of this very representation. */
export function rangeApplies(ifRange: string | undefined, headers: HeaderMap): boolean {
  if (ifRange === undefined) return true;
  const date = parseHttpDate(ifRange);
  if (date !== undefined) return date === parseHttpDate(fieldOf(headers, 'last-modified'));
  return !ifRange.startsWith('W/') && ifRange === headers.etag;
}
