import { HttpError } from '../base/errors.ts';
import type { Cache } from '../cache/index.ts';
import { asSentDirectly, type Sources, type Write } from '../ecosystems/index.ts';
import { fieldOf, type HeaderMap, parseHttpUrl, type Resource } from '../http/index.ts';
import type { Origin } from '../origin/index.ts';
import type { HttpRequest } from './wire/request.ts';

const SAFE_METHODS = new Set(['OPTIONS', 'PROPFIND', 'REPORT', 'SEARCH', 'QUERY']);

/** RFC 9111 §4.4: the target, and the URLs at the same origin that the response names. */
function changedUrls(url: string, headers: HeaderMap): Set<string> {
  const changed = new Set([url]);
  for (const name of ['location', 'content-location']) {
    const other = parseHttpUrl(fieldOf(headers, name) ?? '', url);
    if (other?.origin !== new URL(url).origin) continue;
    other.hash = '';
    changed.add(other.href);
  }
  return changed;
}

/** Sends a request that is neither GET nor HEAD to its origin, and forgets what it changed. */
export async function passThrough(
  request: HttpRequest,
  target: Pick<Write, 'url' | 'askedUrl' | 'source' | 'headers'>,
  { cache, origin, sources }: { cache: Cache; origin: Origin; sources: Sources },
): Promise<Resource> {
  const { method, body, headers: asked } = request;
  // The echo would show an upstream proxy's password.
  if (method === 'TRACE') throw new HttpError(501, 'TRACE is not passed on');
  const headers = { ...target.headers };
  const length = asked['content-length'];
  if (length !== undefined) headers['content-length'] = length;
  else if (asked['transfer-encoding']) headers['transfer-encoding'] = asked['transfer-encoding'];

  const next = await sources.answerPost({ ...target, method, headers, policy: {}, body });
  if ('status' in next) return next;
  const response = await origin.fetch(await asSentDirectly(next));
  if (response.status < 400 && !SAFE_METHODS.has(method)) {
    // The origin has acted, so its answer is owed to the client whatever happens here.
    await Promise.allSettled(
      [...changedUrls(target.url, response.headers)].map((each) => cache.invalidate(each)),
    );
  }
  return {
    status: response.status,
    statusText: response.statusText,
    headers: response.headers,
    length: response.length,
    outcome: { tier: 'origin', forward: 'method', forwardStatus: response.status },
    seekable: false,
    open: () => response.body,
    close: () => response.body.close(),
  };
}
