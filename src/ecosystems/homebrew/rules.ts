import { decoded } from '../kit/rewriting.ts';
import { header, MUTABLE, type Source, type SourceTools, VERSIONED } from '../kit/source.ts';
import { ociSource } from '../oci/rules.ts';

/** Homebrew may put a download's whole URL after the artifact domain. Some clients join the slashes. */
const EMBEDDED_URL = /^https?:\/\/[^?]*?\/(https?):\/\/?(.+)$/;
const IN_REGISTRY = /\/v2\/.+\/(blobs|manifests|tags)\/[^/]+$/;
/** On a mirror that keeps bottles as plain files. */
const BOTTLE = /\.bottle\.(\d+\.)?tar\.gz$/;

/** Bottles are in an image registry. The index is signed, so it is never rewritten. */
export function homebrewSource(tools: SourceTools): Source {
  const { cache, routes } = tools;
  const images = ociSource(tools);

  return (routed) => {
    const [, scheme, rest] = EMBEDDED_URL.exec(routed.url) ?? [];
    const url = scheme ? routes.urlOf(`${scheme}/${rest}`) : routed.url;
    const { pathname: path, search } = new URL(url);
    const inRegistry = IN_REGISTRY.test(path) && images({ ...routed, url, path });
    if (inRegistry) return { ...inRegistry, url };
    if (BOTTLE.test(path)) return { url, policy: VERSIONED };
    // A cask's URL often stays the same from one version to the next.
    if (!path.endsWith('.json')) return { url, policy: { ...MUTABLE, sameForAll: search === '' } };
    // The index is tens of megabytes of JSON, and a tenth of that in gzip.
    const takesGzip = /\bgzip\b/.test(header(routed.headers, 'accept-encoding'));
    return {
      url,
      policy: { ...MUTABLE, variant: 'gzip' },
      headers: { 'accept-encoding': 'gzip' },
      serve: takesGzip ? undefined : async (request) => decoded(await cache.get(request)),
    };
  };
}
