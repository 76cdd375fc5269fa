import { type CacheRequest, mayShareFetch, reuse, varySelection } from '../http/index.ts';
import type { Origin } from '../origin/index.ts';
import { ageSecondsOf, type Head, type Part } from '../store/index.ts';
import { algorithmOf } from './digest.ts';
import type { PartRequest } from './part-request.ts';

export type Verdict = ReturnType<typeof reuse> | 'other-variant' | 'other-bytes';

/** What a stored entry is worth to a request. */
export function judge(request: CacheRequest, head: Head, now: number): Verdict {
  if (varySelection(head.headers, request.headers) !== head.selection) return 'other-variant';
  const wanted = request.policy.digest;
  if (head.outdated && (!wanted || wanted !== head.digest))
    return wanted ? 'other-bytes' : 'validate';
  if (wanted && head.digest && head.status === 200) {
    if (wanted === head.digest) return 'fresh';
    if (algorithmOf(wanted) === algorithmOf(head.digest)) return 'other-bytes';
  }
  return reuse(request, head, ageSecondsOf(head, now));
}

export function verdictOn(wanted: PartRequest, { head, joinedFetch }: Part, now: number): Verdict {
  if (wanted.segment) return 'fresh';
  const verdict = judge(wanted.request, head, now);
  const isOld = verdict === 'validate' || verdict === 'stale-while-revalidate';
  return isOld && joinedFetch && mayShareFetch(head, wanted.request.policy) ? 'fresh' : verdict;
}

/** What another member was allowed to fetch is not thereby open to this agent's clients. */
export function isOpenToClients(origin: Origin, head: Head): boolean {
  return !head.restricted || origin.isConfigured(head.url);
}
