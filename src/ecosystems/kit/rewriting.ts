import { bodyFrom } from '../../base/bytes/body.ts';
import { sha256Hex } from '../../base/bytes/sha256.ts';
import type { CacheRequest, Resource, Supply } from '../../http/index.ts';
import { SOURCE_REWRITE_KEPT_MIN_BYTES } from '../limits.ts';
import { type Chunks, readIndex } from './parse/decompress.ts';
import { sibling, withHeaders } from './responses.ts';
import { type SourceCache, without } from './source.ts';

const ABOUT_THE_BYTES = [
  'content-encoding',
  'content-md5',
  'content-digest',
  'repr-digest',
  'digest',
  'accept-ranges',
  'etag',
];
/** Raise it when a rewrite's result changes, so that results kept by an earlier version go unused. */
const EDITION = 1;

type Rewrite = (chunks: Chunks) => Chunks;

/** Gets a document as a HEAD would, so that its body is read only if it has to be rewritten. */
export function getDocument(cache: SourceCache, request: CacheRequest): Promise<Resource> {
  return cache.get({ ...request, headers: without(request.headers, ['range']), firstByte: 0 });
}

/** Edits a document on its way to one client. `reader` names all else that the result depends on. */
export function rewritten(resource: Resource, reader: string, rewrite: Rewrite): Resource {
  const headers = without(resource.headers, ABOUT_THE_BYTES);
  const { etag } = resource.headers;
  if (etag !== undefined) headers.etag = `W/"${sha256Hex(`${reader} ${etag}`).slice(0, 32)}"`;
  return {
    ...withHeaders(resource, headers),
    length: undefined,
    bytes: undefined,
    seekable: false,
    open() {
      const body = resource.open();
      return bodyFrom(rewrite(readIndex(body))[Symbol.asyncIterator](), () => body.close());
    },
  };
}

/** The same, but the result is kept on this agent, under the same URL, until the document changes. */
export async function rewrittenOnce(
  cache: SourceCache,
  request: CacheRequest,
  document: Resource,
  reader: string,
  rewrite: Rewrite,
): Promise<Resource> {
  const fresh = rewritten(document, reader, rewrite);
  const { provenance: from, length = Infinity, headers } = document;
  const canStayUnchanged = document.seekable && (headers.etag ?? headers['last-modified']);
  if (!from || !canStayUnchanged || length < SOURCE_REWRITE_KEPT_MIN_BYTES) return fresh;
  const name = sha256Hex(`${EDITION} ${request.policy.variant} ${reader}`);
  let isRead = false;
  const supply: Supply = {
    from,
    status: 200,
    headers: { etag: `"${sha256Hex(`${name} ${from.generation}`)}"` },
    open() {
      isRead = true;
      return fresh.open();
    },
  };
  const policy = { kind: 'immutable' as const, local: true, variant: `rewritten ${name}` };
  const { url, signal, ecosystem } = request;
  try {
    const kept = await cache.get({ ...sibling(request, url, policy), signal, ecosystem, supply });
    const { outcome, ageSeconds } = document;
    return { ...withHeaders(kept, fresh.headers), outcome, ageSeconds };
  } finally {
    if (!isRead) document.close();
  }
}

/** For a response that was asked for in gzip whatever the client accepts, and is not rewritten. */
export function decoded(resource: Resource): Resource {
  if (resource.headers['content-encoding'] !== 'gzip') return resource;
  return rewritten(resource, '', (chunks) => chunks);
}
