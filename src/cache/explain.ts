import type { Context } from '../context.ts';
import type { Group, Member } from '../group/index.ts';
import { type CacheRequest, lifetimeSeconds } from '../http/index.ts';
import { rankWinners } from '../placement/index.ts';
import { ageSecondsOf } from '../store/index.ts';
import type { Cache, Explanation } from './types.ts';

/** JSON has no infinity. */
const FOR_EVER_SECONDS = 2 ** 31;

export async function explain(
  { config }: Context,
  { cache, group }: { cache: Cache; group: Group },
  request: CacheRequest,
): Promise<Explanation> {
  const id = cache.entryIdOf(request);
  const ranked = rankWinners(id, group.view().members);
  const copyAt = async (member: Member): Promise<Explanation['copies']> => {
    const head = await cache.describeAt(member, id);
    if (!head) return [];
    const ageSeconds = Math.round(ageSecondsOf(head, Date.now()));
    const left = lifetimeSeconds(head, request.policy) - ageSeconds;
    const freshSeconds = Math.min(FOR_EVER_SECONDS, Math.round(left));
    return [{ holder: member.name, length: head.length, ageSeconds, freshSeconds }];
  };
  return {
    winners: ranked.slice(0, config.cache.winners).map(({ name }) => name),
    copies: (await Promise.all(ranked.map(copyAt))).flat(),
  };
}
