import { usualSpellings } from '../http/index.ts';
import { PURGE_SPELLINGS_BYTES } from './limits.ts';

/** The URLs and their usual other spellings, as far as they fit in an entry. */
export function withSpellings(urls: readonly string[]): string[] {
  const all = new Set(urls);
  let bytes = urls.join().length;
  for (const spelling of urls.flatMap(usualSpellings)) {
    if (all.has(spelling)) continue;
    bytes += spelling.length;
    if (bytes > PURGE_SPELLINGS_BYTES) break;
    all.add(spelling);
  }
  return [...all];
}
