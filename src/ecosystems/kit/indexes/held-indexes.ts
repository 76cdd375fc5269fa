import type { CacheRequest, Resource } from '../../../http/index.ts';
import { IN_GZIP } from '../compressed.ts';
import { getHeld } from '../responses.ts';
import type { SourceCache } from '../source.ts';

/** Of an index's forms, the one that the group has had confirmed last. Never asks the origin. */
export async function getNewestHeld(
  cache: SourceCache,
  forms: CacheRequest[],
): Promise<Resource | undefined> {
  const held = await Promise.all(forms.map((form) => getHeld(cache, form)));
  const [newest, ...older] = held
    .flatMap((copy) => copy ?? [])
    .sort((a, b) => (a.ageSeconds ?? 0) - (b.ageSeconds ?? 0));
  for (const copy of older) copy.close();
  return newest;
}

/** The index as `compressedIndex` keeps it, with each of these after its URL. */
export function withEndings(index: CacheRequest, endings: string[]): CacheRequest[] {
  const headers = { ...index.headers, ...IN_GZIP };
  return endings.map((ending) => ({ ...index, url: index.url + ending, headers }));
}
