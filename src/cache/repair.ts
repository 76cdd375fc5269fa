import * as v from 'valibot';
import { type Holdings, metaSchema, type Repair } from '../store/index.ts';
import type { Connected } from './core.ts';
import { holderInGroup } from './search.ts';
import { serveAsWinner } from './winner.ts';

/** Replaces a damaged part from a member, or else from the origin if the part still names it. */
export function repairWith(core: Connected, holdings: Holdings): Repair {
  return async (id, stored) => {
    const holder = await holderInGroup(core, id);
    if (holder && (await holdings.copyFrom(id, holder))) return true;
    const meta = v.safeParse(metaSchema, stored);
    if (!meta.success) return false;
    const { head, segment } = meta.output;
    const request = { url: head.url, headers: {}, policy: { digest: head.digest } };
    // The headers that made a variant or a private copy are not stored, so only a client can refetch it.
    if (head.private || head.selection !== '') return false;
    if (segment === undefined && id !== core.keys.entry(request)) return false;
    const answer = await serveAsWinner(core, {
      id,
      request,
      segment: segment === undefined ? undefined : { index: segment, head },
      start: 0,
      configured: core.origin.isConfigured(head.url),
      private: false,
      pinned: true,
    });
    if (answer.kind === 'part') answer.part.close();
    await core.fills.table.get(id)?.done;
    return holdings.has(id);
  };
}
