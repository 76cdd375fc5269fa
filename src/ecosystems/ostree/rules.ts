import { getOneOfPair } from '../kit/indexes/signed-pair.ts';
import {
  header,
  IMMUTABLE,
  MUTABLE,
  type Source,
  type SourceTools,
  VERSIONED,
} from '../kit/source.ts';

const OBJECT = /\/objects\/([0-9a-f]{2})\/([0-9a-f]{62})\.(\w+)$/;
/** Other objects are named by what they unpack to. */
const NAMED_BY_BYTES = ['commit', 'dirtree', 'dirmeta'];
/** Flatpak's, also named by what they unpack to. */
const SUMMARY_PART = /\/summaries\/[0-9a-f]{64}(\.gz|-[0-9a-f]{64}\.delta)$/;
const DELTA = /\/deltas\/[^/]{2}\/[^/]+\/(superblock|\d+)$/;
const SUMMARY = /^([^?]*\/summary(?:\.idx)?)(\.sig)?$/;
const CLIENT = /\b(libostree|ostree|flatpak)\//;

/** An OSTree repository, as Flatpak uses too. */
export function ostreeSource({ cache }: SourceTools): Source {
  return ({ url, path, headers, named }) => {
    const [, folder, name, type = ''] = OBJECT.exec(path) ?? [];
    if (NAMED_BY_BYTES.includes(type))
      return { policy: { ...IMMUTABLE, digest: `sha256:${folder}${name}` } };
    if (type === 'filez' || SUMMARY_PART.test(path)) return { policy: IMMUTABLE };
    if (!named && !CLIENT.test(header(headers, 'user-agent'))) return undefined;
    // A delta can be made again under its name, and then its parts are others.
    if (DELTA.test(path)) return { policy: VERSIONED };
    const [, summary, isSignature] = SUMMARY.exec(url) ?? [];
    // A `.commitmeta` is among these: it changes when its commit is signed again.
    if (!summary) return { policy: MUTABLE };
    const other = isSignature ? summary : `${summary}.sig`;
    return { policy: MUTABLE, serve: (request) => getOneOfPair(cache, request, other) };
  };
}
