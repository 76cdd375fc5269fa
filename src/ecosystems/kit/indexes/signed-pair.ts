import { within } from '../../../base/async/deadline.ts';
import { chunksOf } from '../../../base/bytes/body.ts';
import type { CacheRequest, Resource } from '../../../http/index.ts';
import { SOURCE_INDEX_WAIT_MS } from '../../limits.ts';
import { getHeld, sibling } from '../responses.ts';
import type { SourceCache } from '../source.ts';

/**
 * Gets an index or its detached signature. If that has changed, the copy of the other one is
 * refreshed too: a client may want only one of them now, and an outage must find a pair that matches.
 */
export async function getOneOfPair(
  cache: SourceCache,
  request: CacheRequest,
  otherUrl: string,
): Promise<Resource> {
  const resource = await cache.get(request);
  // Without a validator, every answer looks like a change.
  const canTell = resource.headers.etag ?? resource.headers['last-modified'];
  if (resource.outcome.forwardStatus === 200 && canTell) {
    const refreshing = refreshIfHeld(cache, sibling(request, otherUrl, request.policy));
    await within(SOURCE_INDEX_WAIT_MS, refreshing).catch(() => undefined);
  }
  return resource;
}

async function refreshIfHeld(cache: SourceCache, request: CacheRequest): Promise<void> {
  const held = await getHeld(cache, request);
  held?.close();
  const fresh = held && (await cache.get(request));
  if (fresh?.outcome.forwardStatus === 200) for await (const _ of chunksOf(fresh.open()));
  fresh?.close();
}
