import type { CommandOf } from './entry.ts';

/** One test for many purges, because each pass over the store reads the disk. */
export function purgeMatcher(purges: readonly CommandOf<'purge'>[]): (url: string) => boolean {
  const exact = new Set(purges.flatMap(({ urls, prefix }) => (prefix ? [] : urls)));
  const prefixes = purges.flatMap(({ urls, prefix }) => (prefix ? urls : []));
  return (url) => exact.has(url) || prefixes.some((prefix) => url.startsWith(prefix));
}
