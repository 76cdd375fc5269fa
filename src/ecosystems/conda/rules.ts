import type { CacheRequest, Resource } from '../../http/index.ts';
import { compressedIndex } from '../kit/compressed.ts';
import { type DigestTable, digestOf } from '../kit/indexes/digest-table.ts';
import { getNewestHeld, withEndings } from '../kit/indexes/held-indexes.ts';
import { IndexDigests, withDigest } from '../kit/indexes/index-digests.ts';
import type { Chunks } from '../kit/parse/decompress.ts';
import { editJson } from '../kit/parse/json.ts';
import { sibling } from '../kit/responses.ts';
import {
  decodePath,
  folderOf,
  IMMUTABLE,
  MUTABLE,
  type Source,
  type SourceTools,
  VERSIONED,
} from '../kit/source.ts';
import { SOURCE_REPODATA_MAX_BYTES } from '../limits.ts';

const PACKAGE = /\/(noarch|[a-z]+-\w+)\/[^/]+-[^/-]+-[^/-]+\.(conda|tar\.bz2)$/;
const INDEX = /\/(\w+_)?repodata(_\w+)?\.(json|jlap|msgpack)(\.(zst|bz2))?$/;
const SHARD = /\/([\da-f]{64})\.msgpack\.zst$/;
const RECORDS = [
  ['packages', '*'],
  ['packages.conda', '*'],
];

export function condaSource({ cache, context }: SourceTools): Source {
  const digests = new IndexDigests(openRepodata, parseRepodata, context.log);
  const repodataOf = (request: CacheRequest): CacheRequest =>
    sibling(request, `${folderOf(request.url)}repodata.json`, MUTABLE);

  async function openRepodata(index: CacheRequest): Promise<Resource | undefined> {
    const held = await getNewestHeld(cache, withEndings(index, ['.zst', '']));
    if (!held || (held.length ?? 0) <= SOURCE_REPODATA_MAX_BYTES) return held;
    held.close();
    return undefined;
  }

  async function servePackage(request: CacheRequest): Promise<Resource> {
    const name = decodePath(request.url.slice(folderOf(request.url).length));
    return cache.get(withDigest(request, await digests.lookup(repodataOf(request), name)));
  }

  async function getIndex(request: CacheRequest): Promise<Resource> {
    const resource = await cache.get(request);
    digests.distrust(repodataOf(request));
    return resource;
  }

  return ({ url, path, headers, named }) => {
    if (PACKAGE.test(path))
      return { policy: VERSIONED, serve: url.includes('?') ? undefined : servePackage };
    const digest = digestOf('sha256', SHARD.exec(path)?.[1]);
    if (digest) return { policy: { ...IMMUTABLE, digest } };
    if (INDEX.test(path)) return compressedIndex({ get: getIndex }, headers);
    return named ? { policy: MUTABLE } : undefined;
  };
}

async function parseRepodata(chunks: Chunks, table: DigestTable): Promise<void> {
  const reading = editJson(chunks, RECORDS, ({ sha256 }, [, file = '']) => {
    const digest = digestOf('sha256', sha256);
    if (digest) table.add(file, digest);
  });
  for await (const _ of reading);
}
