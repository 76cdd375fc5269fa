import type { Member } from '../group/index.ts';
import { type CacheRequest, lifetimeSeconds } from '../http/index.ts';
import { rankWinners } from '../placement/index.ts';
import { ageSecondsOf } from '../store/index.ts';
import type { Connected } from './core.ts';
import type { Explanation } from './types.ts';

/** JSON has no infinity. */
const FOR_EVER_SECONDS = 2 ** 31;

export async function explain(core: Connected, request: CacheRequest): Promise<Explanation> {
  const id = core.keys.entry(request);
  const ranked = rankWinners(id, core.group.view().members);
  const copyAt = async (member: Member): Promise<Explanation['copies']> => {
    const { answer } = await core.remote.peek(member, 'describe', { id, start: 0 });
    if (answer.kind !== 'varies') return [];
    const { head } = answer;
    const ageSeconds = Math.round(ageSecondsOf(head, core.clock.now()));
    const left = lifetimeSeconds(head, request.policy) - ageSeconds;
    const freshSeconds = Math.min(FOR_EVER_SECONDS, Math.round(left));
    return [{ holder: member.name, length: head.length, ageSeconds, freshSeconds }];
  };
  return {
    winners: ranked.slice(0, core.context.config.cache.winners).map(({ name }) => name),
    copies: (await Promise.all(ranked.map(copyAt))).flat(),
  };
}
