// The cache's answers to commands.
import * as v from 'valibot';
import { controlMethod } from '../control/index.ts';
import type { Holdings, PartInfo } from '../store/index.ts';
import type { Explanation } from './explain.ts';
import { compileSearchPattern } from './pattern.ts';

export const EXPLAIN_CALL = controlMethod<Explanation>()('explain', v.object({ url: v.string() }));
export const LS_CALL = controlMethod<PartInfo[]>()(
  'ls',
  v.object({ pattern: v.optional(v.string()), limit: v.number() }),
);

/** The items that match the first of the patterns that any item does. */
export async function listItems(
  holdings: Holdings,
  patterns: string[],
  limit: number,
  signal: AbortSignal,
): Promise<PartInfo[]> {
  const found: PartInfo[] = [];
  // A redirected download that was read in ranges is many items under one name.
  const downloads = new Map<string, PartInfo>();
  for (const matches of patterns.map(compileSearchPattern)) {
    for await (const entry of holdings.entries()) {
      if (found.length >= limit || signal.aborted) break;
      if (!matches(entry.url)) continue;
      const file = downloads.get(entry.url);
      if (file) {
        file.length = (file.length ?? 0) + (entry.length ?? 0);
        file.diskBytes += entry.diskBytes;
        continue;
      }
      if (entry.url.startsWith('cdn://')) downloads.set(entry.url, entry);
      found.push(entry);
    }
    if (found.length > 0) break;
  }
  return found;
}
