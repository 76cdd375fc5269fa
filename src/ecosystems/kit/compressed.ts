// Clients ask for a large index in gzip. So does the agent, whatever its client, to keep one copy.
import type { HeaderMap, Resource } from '../../http/index.ts';
import { withHeaders } from './responses.ts';
import { decoded } from './rewriting.ts';
import { header, MUTABLE, type Plan, type SourceCache } from './source.ts';

export const IN_GZIP: HeaderMap = { 'accept-encoding': 'gzip' };

export function compressedIndex(
  cache: Pick<SourceCache, 'get'>,
  asked: HeaderMap,
): Plan & Required<Pick<Plan, 'serve'>> {
  const takesGzip = /\bgzip\b(?!\s*;\s*q=0(?!\.\d*[1-9]))/i.test(header(asked, 'accept-encoding'));
  return {
    policy: MUTABLE,
    headers: IN_GZIP,
    async serve(request) {
      const resource = await cache.get(request);
      return takesGzip ? resource : unzipped(resource);
    },
  };
}

/** The ETag stays the origin's, as a weak one: Bundler takes it for the file's MD5. */
function unzipped(resource: Resource): Resource {
  const plain = decoded(resource);
  if (plain === resource) return resource;
  const headers = { ...plain.headers };
  if (resource.headers.etag) headers.etag = header(resource.headers, 'etag').replace(/^"/, 'W/"');
  return withHeaders(plain, headers);
}
