// The cache's answers to commands.
import * as v from 'valibot';
import type { Context } from '../context.ts';
import { Routes } from '../gateway/routes.ts';
import { compilePattern } from '../group/search/pattern.ts';
import { readUpstreams } from '../origin/upstreams.ts';
import type { Sources } from '../sources/types.ts';
import type { Cache, Holdings, PartInfo } from './types.ts';

export function handleCacheCommands(
  { config, control }: Context,
  { cache, holdings, sources }: { cache: Cache; holdings: Holdings; sources: Sources },
): void {
  control.handle('explain', v.object({ url: v.string() }), ({ url: target }) => {
    const { url, source } = new Routes(readUpstreams(config.upstreams), sources).find(target);
    return cache.explain(sources.plan({ url, source, headers: {}, agentUrl: '' }).request);
  });

  const listing = v.object({ pattern: v.optional(v.string()), limit: v.number() });
  control.handle('ls', listing, async ({ pattern = '', limit }, { signal }) => {
    const matches = compilePattern(pattern);
    const found: PartInfo[] = [];
    for await (const entry of holdings.entries()) {
      if (found.length >= limit || signal.aborted) break;
      if (matches(entry.url)) found.push(entry);
    }
    return found;
  });
}
