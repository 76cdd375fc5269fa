// The cache's answers to commands.
import * as v from 'valibot';
import type { Cache, Explanation } from '../cache/index.ts';
import type { Context } from '../context.ts';
import { controlMethod } from '../control/index.ts';
import type { Sources } from '../ecosystems/index.ts';
import { Routes } from '../gateway/index.ts';
import { readUpstreams } from '../origin/index.ts';
import type { Holdings, PartInfo } from '../store/index.ts';
import { compileSearchPattern } from './pattern.ts';

export const EXPLAIN_CALL = controlMethod<Explanation>()('explain', v.object({ url: v.string() }));
export const LS_CALL = controlMethod<PartInfo[]>()(
  'ls',
  v.object({ pattern: v.optional(v.string()), limit: v.number() }),
);

export function handleCacheCommands(
  { config, control }: Context,
  { cache, holdings, sources }: { cache: Cache; holdings: Holdings; sources: Sources },
): void {
  control.handle(EXPLAIN_CALL, ({ url: target }) => {
    const { url, source } = new Routes(readUpstreams(config.upstreams), sources).find(target);
    return cache.explain(sources.plan({ url, source, headers: {}, agentUrl: '' }).request);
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
