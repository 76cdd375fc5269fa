import { withoutCredentials } from '../../http/index.ts';
import { compressedIndex } from '../kit/compressed.ts';
import {
  MUTABLE,
  type Plan,
  type RoutedRequest,
  type Source,
  type SourceTools,
  VERSIONED,
} from '../kit/source.ts';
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

  function planFor(routed: RoutedRequest): Plan {
    const { url, path, headers } = routed;
    const inRegistry = IN_REGISTRY.test(path) && images(routed);
    if (inRegistry) return inRegistry;
    if (BOTTLE.test(path)) return { policy: VERSIONED };
    if (path.endsWith('.json')) return compressedIndex(cache, headers);
    // A cask's URL often stays the same from one version to the next.
    return { policy: { ...MUTABLE, sameForAll: !url.includes('?') } };
  }

  return (routed) => {
    const [, scheme, rest] = EMBEDDED_URL.exec(routed.url) ?? [];
    if (!scheme) return planFor(routed);
    const { href: url, pathname: path, origin } = new URL(routes.urlOf(`${scheme}/${rest}`));
    const plan = { ...planFor({ ...routed, url, path }), url };
    if (origin === new URL(routed.url).origin) return plan;
    // A token that comes with the request may be the registry's.
    const serve = plan.serve ?? cache.get.bind(cache);
    return {
      ...plan,
      serve: (request) => serve({ ...request, headers: withoutCredentials(request.headers) }),
    };
  };
}
