import { within } from '../../base/async/deadline.ts';
import type { CacheRequest, Resource } from '../../http/index.ts';
import { type DigestTable, digestOf } from '../kit/indexes/digest-table.ts';
import { IndexDigests, withDigest } from '../kit/indexes/index-digests.ts';
import { KnownIndexes } from '../kit/indexes/known-indexes.ts';
import type { Chunks } from '../kit/parse/decompress.ts';
import { asUtf8, cutBefore } from '../kit/parse/text.ts';
import { dropOldSignature, ifOk, sibling } from '../kit/responses.ts';
import {
  decodePath,
  folderOf,
  header,
  MUTABLE,
  type Source,
  type SourceTools,
  VERSIONED,
} from '../kit/source.ts';
import { SOURCE_INDEX_WAIT_MS } from '../limits.ts';

const PACKAGE = /\.pkg\.tar(\.\w+)?(\.sig)?$/;
const DATABASE = /\.(db|files)(\.tar\.\w+)?(\.sig)?$/;
const ARCH_LAYOUT = /\/(os\/\w+|x86_64|aarch64|armv7h|any)\/[^/]+$/;

export function pacmanSource({ cache, context }: SourceTools): Source {
  const known = new KnownIndexes(context, 'pacman');
  const packages = new IndexDigests(
    async (index) => ifOk(await cache.get(index)),
    parseDatabase,
    context.log,
  );

  async function serveDatabase(request: CacheRequest): Promise<Resource> {
    const resource = await cache.get(request);
    await dropOldSignature(cache, resource, `${request.url}.sig`);
    packages.distrust(request);
    if (resource.status < 300 && request.url.endsWith('.db')) await known.add(request.url);
    return resource;
  }

  async function digestOfPackage(request: CacheRequest): Promise<string | undefined> {
    const folder = folderOf(request.url);
    const name = decodePath(request.url.slice(folder.length));
    for (const database of await known.all()) {
      if (folderOf(database) !== folder) continue;
      const digest = await packages.lookup(sibling(request, database, MUTABLE), name);
      if (digest) return digest;
    }
    return undefined;
  }

  async function servePackage(request: CacheRequest): Promise<Resource> {
    return cache.get(
      withDigest(request, await within(SOURCE_INDEX_WAIT_MS, digestOfPackage(request))),
    );
  }

  return ({ url, path, headers, named }) => {
    const isPlainFile = !path.endsWith('.sig') && !url.includes('?');
    if (PACKAGE.test(path))
      return { policy: VERSIONED, serve: isPlainFile ? servePackage : undefined };
    if (!DATABASE.test(path)) return named ? { policy: MUTABLE } : undefined;
    const isPacman =
      named || ARCH_LAYOUT.test(path) || /^(pacman|libalpm)\//.test(header(headers, 'user-agent'));
    return isPacman
      ? { policy: MUTABLE, serve: isPlainFile ? serveDatabase : undefined }
      : undefined;
  };
}

/** A database is a tar archive of text files, whose fields can be found without unpacking it. */
export async function parseDatabase(chunks: Chunks, table: DigestTable): Promise<void> {
  let file: string | undefined;
  let previous = '';
  for await (const text of cutBefore('\n', chunks)) {
    for (const line of text.split('\n').filter(Boolean)) {
      if (previous.endsWith('%FILENAME%')) file = asUtf8(line);
      if (previous === '%SHA256SUM%') {
        const digest = digestOf('sha256', line);
        if (file && digest) table.add(file, digest);
        file = undefined;
      }
      previous = line;
    }
  }
}
