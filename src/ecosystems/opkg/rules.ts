import { within } from '../../base/async/deadline.ts';
import type { CacheRequest, Resource } from '../../http/index.ts';
import { parsePackages } from '../apt/indexes.ts';
import { IndexDigests, withDigest } from '../kit/indexes/index-digests.ts';
import { KnownIndexes } from '../kit/indexes/known-indexes.ts';
import { getOneOfPair } from '../kit/indexes/signed-pair.ts';
import { ifOk, sibling } from '../kit/responses.ts';
import {
  decodePath,
  folderOf,
  MUTABLE,
  type Source,
  type SourceTools,
  VERSIONED,
} from '../kit/source.ts';
import { SOURCE_INDEX_WAIT_MS } from '../limits.ts';

const INDEX = /^[^?]*\/Packages(\.gz)?$/;
const SIGNATURE = /^[^?]*\/Packages\.(sig|asc)$/;

/** A feed is a folder with a list in apt's format. Its packages are often rebuilt under their names. */
export function opkgSource({ cache, context }: SourceTools): Source {
  const feeds = new KnownIndexes(context, 'opkg');
  const digests = new IndexDigests(
    async (index) => ifOk(await cache.get(index)),
    parsePackages,
    context.log,
  );

  async function serveIndex(request: CacheRequest): Promise<Resource> {
    const index = await getOneOfPair(cache, request, `${folderOf(request.url)}Packages.sig`);
    digests.distrust(request);
    if (index.status < 300) await feeds.add(request.url);
    return index;
  }

  function serveSignature(request: CacheRequest): Promise<Resource> {
    return getOneOfPair(cache, request, `${folderOf(request.url)}Packages.gz`);
  }

  /** A list may name files in folders below its own. */
  async function findDigest(request: CacheRequest): Promise<string | undefined> {
    const above = (await feeds.all()).filter((index) => request.url.startsWith(folderOf(index)));
    let digest: string | undefined;
    for (const index of above) {
      const name = decodePath(request.url.slice(folderOf(index).length));
      digest ??= await digests.lookup(sibling(request, index, MUTABLE), name);
    }
    return digest;
  }

  async function servePackage(request: CacheRequest): Promise<Resource> {
    return cache.get(withDigest(request, await within(SOURCE_INDEX_WAIT_MS, findDigest(request))));
  }

  return ({ url, path, named }) => {
    if (path.endsWith('.ipk')) return { policy: VERSIONED, serve: servePackage };
    if (SIGNATURE.test(url)) return { policy: MUTABLE, serve: serveSignature };
    return named ? { policy: MUTABLE, serve: INDEX.test(url) ? serveIndex : undefined } : undefined;
  };
}
