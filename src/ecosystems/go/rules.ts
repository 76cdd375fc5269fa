import { IMMUTABLE, MUTABLE, type Source } from '../kit/source.ts';

// Anything but a full semantic version, such as `v1.2` or a branch, is a query whose answer moves.
const VERSION_FILE = /\/@v\/v\d+\.\d+\.\d+(-[\w.!%-]+)?((\+|%2[bB])incompatible)?\.(zip|mod|info)$/;
const QUERY = /\/@v\/(list|[^/]+\.(info|mod|zip))$|\/@latest$/;
const CHECKSUM_TILE = /\/sumdb\/[^/]+\/tile\/\d+\//;

/** No digests: go.sum hashes the files inside a module, not the bytes of its zip. */
export function goSource(): Source {
  return ({ path, named }) => {
    if (VERSION_FILE.test(path) || (named && CHECKSUM_TILE.test(path)))
      return { policy: IMMUTABLE };
    return named || QUERY.test(path) ? { policy: MUTABLE } : undefined;
  };
}
