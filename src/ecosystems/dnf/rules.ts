import { within } from '../../base/async/deadline.ts';
import type { CacheRequest, Resource } from '../../http/index.ts';
import { type DigestTable, digestOf } from '../kit/indexes/digest-table.ts';
import { IndexDigests, withDigest } from '../kit/indexes/index-digests.ts';
import { KnownIndexes } from '../kit/indexes/known-indexes.ts';
import { type Listing, Listings } from '../kit/indexes/listings.ts';
import type { Chunks } from '../kit/parse/decompress.ts';
import { attributeOf, cutBefore } from '../kit/parse/text.ts';
import { dropOldSignature, ifOk, sibling } from '../kit/responses.ts';
import {
  decodePath,
  folderOf,
  IMMUTABLE,
  MUTABLE,
  type Source,
  type SourceTools,
  VERSIONED,
} from '../kit/source.ts';
import { SOURCE_INDEX_WAIT_MS } from '../limits.ts';

const REPODATA = 'repodata/';
const METADATA = /\/repodata\/([^/]+)$/;
const VERSIONED_PACKAGE = /-\d[^/-]*-[^/-]+\.\w+\.d?rpm$/;

export function dnfSource({ cache, context }: SourceTools): Source {
  const listings = new Listings(cache, ['repomd.xml'], parseRepomd);
  const known = new KnownIndexes(context, 'dnf');
  const packages = new IndexDigests(
    async (index) => ifOk(await cache.get(index)),
    parsePrimary,
    context.log,
  );

  async function serveRepomd(request: CacheRequest): Promise<Resource> {
    const resource = await listings.serve(request);
    if (resource.status === 200) await known.add(folderOf(request.url));
    await dropOldSignature(cache, resource, `${request.url}.asc`);
    return resource;
  }

  async function serveIndex(request: CacheRequest): Promise<Resource> {
    const folder = folderOf(request.url);
    const name = decodePath(request.url.slice(folder.length));
    const digest = await listings.digestOfIndex(request, folder, name);
    return serveListed(withDigest(request, digest));
  }

  function serveListed(request: CacheRequest): Promise<Resource> {
    return cache.get(listings.onSameMirror(request, folderOf(request.url)));
  }

  async function asListed(request: CacheRequest): Promise<CacheRequest | undefined> {
    for (const folder of await known.all()) {
      const root = folder.slice(0, -REPODATA.length);
      if (!request.url.startsWith(root)) continue;
      const listing = await listings.current(request, folder, request.policy.freshSeconds === 0);
      const [name, digest] =
        [...listing].find(([file]) => /primary\.xml(\.(gz|xz|zst))?$/.test(file)) ?? [];
      if (!name || name.includes('/')) continue;
      const primary = sibling(request, folder + encodeURIComponent(name), { ...IMMUTABLE, digest });
      const found = await packages.lookup(
        listings.onSameMirror(primary, folder),
        decodePath(request.url.slice(root.length)),
      );
      if (found) return listings.onSameMirror(withDigest(request, found), folder);
    }
    return undefined;
  }

  async function servePackage(request: CacheRequest): Promise<Resource> {
    return cache.get((await within(SOURCE_INDEX_WAIT_MS, asListed(request))) ?? request);
  }

  return ({ url, path, named }) => {
    const name = METADATA.exec(path)?.[1];
    if (name === undefined && !path.endsWith('.rpm') && !path.endsWith('.drpm')) {
      return named ? { policy: MUTABLE } : undefined;
    }
    if (url.includes('?') || name?.startsWith('repomd.xml.')) return { policy: MUTABLE };
    if (name === undefined) {
      return { policy: VERSIONED_PACKAGE.test(path) ? VERSIONED : MUTABLE, serve: servePackage };
    }
    if (name === 'repomd.xml') return { policy: MUTABLE, serve: serveRepomd };
    const digest = digestOf('sha256', name.split('-')[0]);
    // A zchunk file may be named by the hash of its header alone.
    if (digest)
      return {
        policy: name.endsWith('.zck') ? IMMUTABLE : { ...IMMUTABLE, digest },
        serve: serveListed,
      };
    return { policy: MUTABLE, serve: serveIndex };
  };
}

/** The file that one `<data>` or `<package>` element describes. */
function fileOf(element: string): { path: string; digest: string } | undefined {
  const [, checksum = '', hex = ''] = /(<checksum\s[^<>]*>)([^<]*)/.exec(element) ?? [];
  const location = /<location\s[^<>]*>/.exec(element)?.[0] ?? '';
  const path = attributeOf(location, 'href');
  const algorithm = attributeOf(checksum, 'type');
  const digest = digestOf(algorithm === 'sha' ? 'sha1' : algorithm, hex.trim());
  const isElsewhere = attributeOf(location, 'xml:base') !== undefined;
  return path && digest && !isElsewhere ? { path, digest } : undefined;
}

export function parseRepomd(text: string): Listing {
  const files = text.split(/<data\s/).flatMap((element) => fileOf(element) ?? []);
  const inFolder = files.filter(({ path }) => path.startsWith(REPODATA));
  return new Map(inFolder.map(({ path, digest }) => [path.slice(REPODATA.length), digest]));
}

export async function parsePrimary(chunks: Chunks, table: DigestTable): Promise<void> {
  // A package's dependencies can run to megabytes, so only its two tags of interest are kept.
  let element = '';
  for await (const text of cutBefore('<', chunks)) {
    for (const [tag] of text.matchAll(/<(?:checksum|location)\s[^<]*|<\/package>/g)) {
      if (tag.startsWith('<checksum')) element = tag;
      const file = tag.startsWith('<location') ? fileOf(element + tag) : undefined;
      if (file) table.add(file.path, file.digest);
      if (tag === '</package>') element = '';
    }
  }
}
