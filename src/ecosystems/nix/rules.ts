import { type CacheRequest, isHead, type Resource } from '../../http/index.ts';
import { askHead, getHeld, inMemory, orHeld, withBytes } from '../kit/responses.ts';
import { IMMUTABLE, MUTABLE, type Source, type SourceTools, VERSIONED } from '../kit/source.ts';
import { digestInName, UNHASHED, withUnhashedMarked } from './narinfo.ts';

const NARINFO = /\/[0-9a-z]{32}\.narinfo$/;
const ARCHIVE = /\/nar\/[^/]+\.nar(\.\w+)?$/;

/** A binary cache. Its signatures cover what an archive unpacks to, and the client checks them. */
export function nixSource({ cache, origin }: SourceTools): Source {
  /** Only a client that uploads sends a HEAD, to learn what it need not send. The origin knows that. */
  function serveHead(request: CacheRequest): Promise<Resource> {
    return orHeld(askHead(origin, request), () => getHeld(cache, request));
  }

  async function serveNarinfo(request: CacheRequest): Promise<Resource> {
    if (isHead(request)) return serveHead(request);
    const resource = await cache.get({ ...request, firstByte: undefined });
    if (resource.status !== 200 || resource.headers['content-encoding']) return resource;
    const narinfo = await inMemory(resource);
    const marked = withUnhashedMarked(narinfo.bytes.toString('latin1'));
    return marked ? withBytes(narinfo, Buffer.from(marked, 'latin1')) : narinfo;
  }

  function serveArchive(request: CacheRequest): Promise<Resource> {
    return isHead(request) ? serveHead(request) : cache.get(request);
  }

  return ({ url, path, named }) => {
    if (NARINFO.test(path)) return { policy: VERSIONED, serve: serveNarinfo };
    if (!ARCHIVE.test(path))
      return named || path.endsWith('/nix-cache-info') ? { policy: MUTABLE } : undefined;
    if (url.endsWith(UNHASHED))
      return { url: url.slice(0, -UNHASHED.length), policy: VERSIONED, serve: serveArchive };
    // On another route, the client may remember a narinfo that never came through these rules.
    const digest = named || path.endsWith('.xz') ? digestInName(url) : undefined;
    return { policy: digest ? { ...IMMUTABLE, digest } : VERSIONED, serve: serveArchive };
  };
}
