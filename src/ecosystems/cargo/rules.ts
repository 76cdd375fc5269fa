import { type CacheRequest, type Resource, withoutCredentials } from '../../http/index.ts';
import { compressedIndex } from '../kit/compressed.ts';
import { Links } from '../kit/links.ts';
import { editJson } from '../kit/parse/json.ts';
import { getDocument, rewritten } from '../kit/rewriting.ts';
import {
  linkedPolicy,
  MUTABLE,
  type RoutedRequest,
  type Source,
  type SourceTools,
  VERSIONED,
} from '../kit/source.ts';
import { DIGEST_MARKER, fullTemplate, withMarkers } from './downloads.ts';

const CRATE = /\/\d+\.\d+\.\d+[^/]*\/download$|-\d+\.\d+\.\d+[^/]*\.crate$/;
const INDEX_FILE =
  /\/(1\/[\w-]|2\/[\w-]{2}|3\/([\w-])\/\2[\w-]{2}|([\w-]{2})\/([\w-]{2})\/\3\4[\w-]*)$/;

/** Sparse indexes. The `api` of config.json stays as it is, so publishing goes to the registry. */
export function cargoSource({ cache, routes }: SourceTools): Source {
  async function serveConfig(request: CacheRequest, routed: RoutedRequest): Promise<Resource> {
    const resource = await getDocument(cache, request);
    if (resource.status !== 200) return resource;
    const links = new Links(routes, 'cargo', routed);
    // Where a registry requires it, Cargo sends its token to `dl` on whatever host.
    const anyHost = new Links(routes, 'cargo', {
      ...routed,
      headers: withoutCredentials(routed.headers),
    });
    return rewritten(resource, links.reader, (chunks) =>
      editJson(chunks, [[]], (config) => {
        const url = typeof config.dl === 'string' && links.resolve(fullTemplate(config.dl));
        if (!url || url.host.includes('{')) return;
        const link = (config['auth-required'] ? anyHost : links).viaAgent(url, [DIGEST_MARKER]);
        config.dl = withMarkers(link);
      }),
    );
  }

  return (routed) => {
    const { path, headers, named, linkDigests } = routed;
    if (linkDigests.length > 0) return { policy: linkedPolicy(linkDigests[0]) };
    if (CRATE.test(path)) return { policy: VERSIONED };
    if (INDEX_FILE.test(path)) return compressedIndex(cache, headers);
    if (!path.endsWith('/config.json')) return named ? { policy: MUTABLE } : undefined;
    return {
      policy: MUTABLE,
      serve: named ? (request) => serveConfig(request, routed) : undefined,
    };
  };
}
