import { LRUCache } from 'lru-cache';
import {
  type CacheRequest,
  isMissing,
  type Resource,
  withoutCredentials,
} from '../../http/index.ts';
import { ifOk, withBytes } from '../kit/responses.ts';
import { IMMUTABLE, MUTABLE, type Source, type SourceTools } from '../kit/source.ts';
import { SOURCE_NOTES } from '../limits.ts';

// Anything but a full semantic version, such as `v1.2` or a branch, is a query whose answer moves.
const VERSION_FILE = /\/@v\/v\d+\.\d+\.\d+(-[\w.!%-]+)?((\+|%2[bB])incompatible)?\.(zip|mod|info)$/;
const QUERY = /\/@v\/(list|[^/]+\.(info|mod|zip))$|\/@latest$/;
/** The database under a proxy, its name, and what is asked of it. */
const CHECKSUMS = /^(.*?\/sumdb\/([\w.:-]+))\/(supported|latest|lookup\/.+|tile\/\d+\/.+)$/;

/** No digests: go.sum hashes the files inside a module, not the bytes of its zip. */
export function goSource({ cache, routes }: SourceTools): Source {
  /** Databases that their proxy does not serve, and that are therefore asked themselves. */
  const unproxied = new LRUCache<string, true>({ max: SOURCE_NOTES });

  /** Told that a proxy lacks the database, Go would go to it past the cache, and fail offline. */
  async function serveChecksums(request: CacheRequest): Promise<Resource> {
    const [, database = '', name, asked] = CHECKSUMS.exec(request.url) ?? [];
    const fromDatabase = (path = asked): Promise<Resource> => {
      const headers = withoutCredentials(request.headers);
      return cache.get({ ...request, url: routes.urlOf(`${name}/${path}`), headers });
    };
    if (asked !== 'supported') return unproxied.has(database) ? fromDatabase() : cache.get(request);
    const answer = await cache.get(request);
    const isLacking = isMissing(answer.status);
    const latest = isLacking ? await fromDatabase('latest').then(ifOk, () => undefined) : undefined;
    if (!latest) {
      unproxied.delete(database);
      return answer;
    }
    latest.close();
    answer.close();
    unproxied.set(database, true);
    return withBytes({ status: 200, headers: {}, outcome: latest.outcome }, Buffer.alloc(0));
  }

  return ({ url, path, named }) => {
    if (VERSION_FILE.test(path)) return { policy: IMMUTABLE };
    const asked = named ? CHECKSUMS.exec(url)?.[3] : undefined;
    if (asked)
      return { policy: asked.startsWith('tile/') ? IMMUTABLE : MUTABLE, serve: serveChecksums };
    return named || QUERY.test(path) ? { policy: MUTABLE } : undefined;
  };
}
