import {
  type CacheRequest,
  impostorIn,
  isRateLimit,
  mayShareFetch,
  onlyIfCached,
  reuse,
  saysHtml,
  varySelection,
} from '../http/index.ts';
import type { Origin } from '../origin/index.ts';
import { ageSecondsOf, type Head, type Part } from '../store/index.ts';
import { algorithmOf } from './digest.ts';
import { PAGE_MAX_BYTES } from './limits.ts';
import type { PartRequest, Start } from './part-request.ts';

export type Verdict = ReturnType<typeof reuse> | 'other-variant' | 'other-bytes';

/** What a stored entry is worth to a request. `bytes` is its body, if that is at hand. */
export function judge(request: CacheRequest, head: Head, now: number, bytes?: Buffer): Verdict {
  if (varySelection(head.headers, request.headers) !== head.selection) return 'other-variant';
  const wanted = request.policy.digest;
  if (head.outdated && (!wanted || wanted !== head.digest))
    return wanted ? 'other-bytes' : 'validate';
  if (wanted && head.digest && head.status === 200) {
    const needsHeaders = lacksOwnHeaders(head) && !request.supply && !onlyIfCached(request);
    if (wanted === head.digest) return needsHeaders ? 'validate' : 'fresh';
    if (algorithmOf(wanted) === algorithmOf(head.digest)) return 'other-bytes';
  }
  if (request.supply && request.supply.from.generation !== head.madeFrom) return 'other-bytes';
  if (isStoredPage(request, head, bytes)) return 'other-bytes';
  return reuse(request, head, ageSecondsOf(head, now));
}

/** An entry made for bytes that the group held under their digest. Whatever was fetched has a Date. */
export function lacksOwnHeaders(head: Head): boolean {
  return head.digest !== undefined && head.headers.date === undefined;
}

/** A head's `checkedAs`, for a response to this request. */
export function checkFor({ policy: { content } }: CacheRequest): string {
  return content === 'download' ? 'file' : (content ?? 'any');
}

/** A portal's page that got in unchecked. If only its type can be seen, it is fetched once more. */
function isStoredPage(request: CacheRequest, head: Head, bytes: Buffer | undefined): boolean {
  const { content } = request.policy;
  if (!content || head.checkedAs === checkFor(request) || head.status !== 200 || head.digest)
    return false;
  if (bytes && !head.split) return impostorIn(request, head.headers, bytes) !== undefined;
  return content !== 'links' && saysHtml(head.headers) && (head.length ?? 0) <= PAGE_MAX_BYTES;
}

export function verdictOn(wanted: PartRequest, part: Part, now: number): Verdict {
  if (wanted.segment) return 'fresh';
  const { head, joinedFetch, bytes } = part;
  const verdict = judge(wanted.request, head, now, bytes);
  const isOld = verdict === 'validate' || verdict === 'stale-while-revalidate';
  return isOld && joinedFetch && mayShareFetch(head, wanted.request.policy) ? 'fresh' : verdict;
}

/**
 * A released winner knows nothing of portals, rate limits or a URL's own headers. Undefined if its
 * answer will do all the same; else where this agent should start to look for itself.
 */
export function secondLookAt(wanted: PartRequest, part: Part): Start | undefined {
  const { request } = wanted;
  const { head, outcome } = part;
  if (wanted.segment || head.checkedAs !== undefined) return undefined;
  if (isStoredPage(request, head, part.bytes)) return 'origin';
  // It asked the URL, as it knows nothing of links.
  if (request.policy.link && head.status !== 200) return 'origin';
  if (isRateLimit(head)) return 'copies';
  if (outcome.forward || outcome.detail?.startsWith('stale-')) return undefined;
  const isOldRefusal = request.policy.kind !== undefined && head.status !== 200;
  return isOldRefusal || lacksOwnHeaders(head) ? 'copies' : undefined;
}

/** What another member was allowed to fetch is not thereby open to this agent's clients. */
export function isOpenToClients(origin: Origin, head: Head): boolean {
  return !head.restricted || origin.isConfigured(head.url);
}
