// A package's name may have `+` or `~`, which some clients escape and others do not.
import { type CacheRequest, type Resource, usualSpellings } from '../../http/index.ts';
import { getHeld, orHeld } from './responses.ts';

type Get = (request: CacheRequest) => Promise<Resource>;

const SPELLED_MANY_WAYS = /[+~]|%2b|%7e/i;

export const hasSpellings = (url: string): boolean =>
  SPELLED_MANY_WAYS.test(url) && !url.includes('?');

/** Every repository must serve this form, and it is what apt's own requests are kept under. */
export function asAptSpellsIt(url: string): string {
  return url.replace(/\+|%2B/g, '%2b').replace(/~|%7E/g, '%7e');
}

/**
 * Gets a package under the URL of `request`, which a client spelled as `asked`. A copy that is held
 * as it was asked for stays in use, and in an outage one under any spelling will do.
 */
export async function getInAnySpelling(
  get: Get,
  request: CacheRequest,
  asked: string,
): Promise<Resource> {
  const heldAs = (url: string): Promise<Resource | undefined> =>
    getHeld({ get }, { ...request, url });
  const own = asked === request.url ? undefined : await heldAs(asked);
  own?.close();
  const url = own ? asked : request.url;
  const resource = await orHeld(get({ ...request, url }), async () => {
    for (const other of new Set(usualSpellings(url))) {
      const held = other === url ? undefined : await heldAs(other);
      if (held) return held;
    }
    return undefined;
  });
  if (resource.status !== 404 || url === asked) return resource;
  // The origin may tell the two apart.
  resource.close();
  return getInAnySpelling(get, { ...request, url: asked }, asked);
}
