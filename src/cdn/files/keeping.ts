// Which of an origin's answers may become a service's copy of a file. No I/O.
import { fieldOf, type HeaderMap, isPortalPage, saysHtml } from '../../http/index.ts';
import { isPayload, namesItsContent } from './naming.ts';

const TEXT_TYPE = /^\s*text\/|[/+](json|xml|javascript)\b/i;
const CHANGES = /no-cache|no-store|private|max-age=0\b/i;
/** The cache decides these for itself, or they are true of another span than the one that is sent. */
const NOT_KEPT =
  /^(cache-control|cdn-cache-control|pragma|expires|age|vary|content-(range|md5|digest)|x-lancache-processed-by)$/;

/** `start` is the first bytes of the file, if the answer has them. */
export function isWebPage(path: string, headers: HeaderMap, start: Buffer | undefined): boolean {
  return start ? isPortalPage(path, headers, start) : saysHtml(headers) && !hasValidator(headers);
}

/**
 * CDNs mark signed downloads as private or expired, so that says little of a file. But some hosts of
 * a service are APIs, or have a message for any path, and neither must stand in for a file.
 */
export function isLastingFile(
  path: string,
  headers: HeaderMap,
  start: Buffer | undefined,
): boolean {
  const control = fieldOf(headers, 'cache-control') ?? '';
  if (fieldOf(headers, 'vary')?.includes('*')) return false;
  if (/no-store/i.test(control) && !isPayload(path)) return false;
  if (start?.length === 0) return hasValidator(headers);
  const isText =
    TEXT_TYPE.test(fieldOf(headers, 'content-type') ?? '') &&
    (start?.every((byte) => byte >= 0x09) ?? true);
  return !isText || (hasValidator(headers) && (namesItsContent(path) || !CHANGES.test(control)));
}

/** The user agent is the only header of a client's that reaches the origin. */
export function keptHeaders(headers: HeaderMap): HeaderMap {
  const kept = Object.fromEntries(Object.entries(headers).filter(([name]) => !NOT_KEPT.test(name)));
  if (/user-agent/i.test(fieldOf(headers, 'vary') ?? '')) kept.vary = 'user-agent';
  return { ...kept, 'cache-control': `max-age=${2 ** 31}` };
}

/** A query may choose where a redirect leads, so with one it must lead to the same path. */
export function isSameFileElsewhere(asked: URL, target: URL): boolean {
  return asked.search === '' || target.pathname.endsWith(asked.pathname);
}

const hasValidator = (headers: HeaderMap): boolean =>
  headers.etag !== undefined || headers['last-modified'] !== undefined;
