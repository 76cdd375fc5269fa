// The cache's answers to commands.
import * as v from 'valibot';
import { type Cache, type Explanation, explain } from '../cache/index.ts';
import type { Context } from '../context.ts';
import { controlMethod } from '../control/index.ts';
import type { Sources } from '../ecosystems/index.ts';
import { Routes } from '../gateway/index.ts';
import type { Group } from '../group/index.ts';
import { readUpstreams } from '../origin/index.ts';
import type { Holdings, PartInfo } from '../store/index.ts';
import { compileSearchPattern } from './pattern.ts';

export const EXPLAIN_CALL = controlMethod<Explanation>()('explain', v.object({ url: v.string() }));
export const LS_CALL = controlMethod<PartInfo[]>()(
  'ls',
  v.object({ pattern: v.optional(v.string()), limit: v.number() }),
);

export function handleCacheCommands(
  context: Context,
  {
    cache,
    group,
    holdings,
    sources,
  }: { group: Group; cache: Cache; holdings: Holdings; sources: Sources },
): void {
  const { config, control } = context;
  control.handle(EXPLAIN_CALL, async ({ url: target }) => {
    const { url, source } = new Routes(readUpstreams(config.upstreams), sources).find(target);
    const { request } = sources.plan({ url, source, headers: {}, agentUrl: '' });
    return {
      ...(await explain(context, { cache, group }, request)),
      notKept: cache.whyNotKept(request.url),
    };
  });

  control.handle(LS_CALL, async ({ pattern = '', limit }, { signal }) => {
    const matches = compileSearchPattern(pattern);
    const found: PartInfo[] = [];
    for await (const entry of holdings.entries()) {
      if (found.length >= limit || signal.aborted) break;
      if (matches(entry.url)) found.push(entry);
    }
    return found;
  });
}
