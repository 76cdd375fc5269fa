import { type CacheRequest, reuse, varySelection } from '../http/index.ts';
import { ageSecondsOf, type Head } from '../store/index.ts';
import type { Core } from './core.ts';
import { algorithmOf } from './digest.ts';

export type Verdict = ReturnType<typeof reuse> | 'other-variant' | 'other-bytes';

/** What a stored entry is worth to a request. */
export function judge(request: CacheRequest, head: Head, now: number): Verdict {
  if (varySelection(head.headers, request.headers) !== head.selection) return 'other-variant';
  const wanted = request.policy.digest;
  if (wanted && head.digest && head.status === 200) {
    if (wanted === head.digest) return 'fresh';
    if (algorithmOf(wanted) === algorithmOf(head.digest)) return 'other-bytes';
  }
  return reuse(request, head, ageSecondsOf(head, now));
}

/** What another member was allowed to fetch is not thereby open to this agent's clients. */
export function isOpenToClients({ origin }: Core, head: Head): boolean {
  return !head.restricted || origin.isConfigured(head.url);
}
