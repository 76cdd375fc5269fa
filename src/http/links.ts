import { fieldOf } from './caching/fields.ts';
import type { HeaderMap } from './types.ts';

const NEXT_PAGE = /(?<=<)[^<>]*(?=>\s*;\s*rel="?next)/g;

/** Passes Location, and the link to the next page of a list, through `change`. */
export function withLinksChanged(
  headers: HeaderMap,
  change: (link: string, field: 'location' | 'link') => string,
): HeaderMap {
  const location = fieldOf(headers, 'location');
  const link = fieldOf(headers, 'link');
  const changed = { ...headers };
  if (location !== undefined) changed.location = change(location, 'location');
  if (link !== undefined) changed.link = link.replace(NEXT_PAGE, (next) => change(next, 'link'));
  return changed;
}
