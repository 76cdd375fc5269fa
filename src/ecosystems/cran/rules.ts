import { LRUCache } from 'lru-cache';
import { verified } from '../../cache/index.ts';
import type { CacheRequest, Resource } from '../../http/index.ts';
import { compressedIndex } from '../kit/compressed.ts';
import { getNewestHeld, withEndings } from '../kit/indexes/held-indexes.ts';
import { IndexDigests } from '../kit/indexes/index-digests.ts';
import { sibling, withHeaders } from '../kit/responses.ts';
import {
  folderOf,
  header,
  MUTABLE,
  type Source,
  type SourceTools,
  VERSIONED,
} from '../kit/source.ts';
import { SOURCE_NOTES } from '../limits.ts';
import { parsePackages } from './indexes.ts';

const INDEX = /\/contrib\/([\d.]+\/)?PACKAGES(\.gz|\.rds)?$/;
const PACKAGE =
  /\/(src|bin\/.+)\/contrib\/(?:.+\/)?([\w.]+_\d[\d.-]*)\.(tar\.(gz|xz|zst)|tgz|zip)$/;
/** Posit's repositories send a build for whichever R asks, under the source package's name. */
const BUILT_FOR_CLIENT = '/__linux__/';

export function cranSource({ cache, context }: SourceTools): Source {
  const digests = new IndexDigests(
    (index) => getNewestHeld(cache, withEndings(index, ['.rds', '.gz', ''])),
    parsePackages,
    context.log,
  );
  /** The digest that each package had when it was last served. */
  const served = new LRUCache<string, string>({ max: SOURCE_NOTES });
  const indexOf = (request: CacheRequest): CacheRequest =>
    sibling(request, `${folderOf(request.url)}PACKAGES`, MUTABLE);

  /** MD5 is too weak to share bytes by, so it is checked on the way out, and not by the cache. */
  async function servePackage(request: CacheRequest, name: string): Promise<Resource> {
    const { url, policy } = request;
    const digest = await digests.lookup(indexOf(request), name);
    if (!digest) return cache.get(request);
    const wasRebuilt = (served.get(url) ?? digest) !== digest;
    served.set(url, digest);
    const resource = await cache.get(
      wasRebuilt ? { ...request, policy: { ...policy, freshSeconds: 0 } } : request,
    );
    if (resource.status !== 200 || resource.headers['content-encoding']) return resource;
    const { length, headers } = resource;
    const forget = (): void => void cache.invalidate(url).catch(() => undefined);
    return {
      ...withHeaders(resource, headers),
      bytes: undefined,
      open(start = 0, end = length) {
        const body = resource.open(start, end);
        return start === 0 && end === length
          ? verified(body, digest, { url, length }, forget)
          : body;
      },
    };
  }

  async function getIndex(request: CacheRequest): Promise<Resource> {
    const resource = await cache.get(request);
    digests.distrust(indexOf(request));
    return resource;
  }

  return ({ url, path, headers, named }) => {
    const [, kind, name = ''] = PACKAGE.exec(path) ?? [];
    const isIndex = INDEX.test(path);
    if (!kind && !isIndex) return named ? { policy: MUTABLE } : undefined;
    if (path.includes(BUILT_FOR_CLIENT)) {
      const variant = /\bR \(([^)]*)\)/.exec(header(headers, 'user-agent'))?.[1];
      return { policy: { ...(isIndex ? MUTABLE : VERSIONED), variant } };
    }
    if (isIndex) return compressedIndex({ get: getIndex }, headers);
    // Binaries are built again under the same name.
    const policy = kind === 'src' ? VERSIONED : { ...VERSIONED, freshSeconds: 0 };
    return { policy, serve: url.includes('?') ? undefined : (each) => servePackage(each, name) };
  };
}
