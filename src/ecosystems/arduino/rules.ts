import type { CacheRequest, Resource } from '../../http/index.ts';
import { IN_GZIP } from '../kit/compressed.ts';
import { digestOf } from '../kit/indexes/digest-table.ts';
import { Links } from '../kit/links.ts';
import { editJson, type JsonObject } from '../kit/parse/json.ts';
import { withBytes } from '../kit/responses.ts';
import { decoded, getDocument, rewrittenOnce } from '../kit/rewriting.ts';
import {
  linkedPolicy,
  MUTABLE,
  type RoutedRequest,
  type Source,
  type SourceTools,
} from '../kit/source.ts';

/** Where an index describes an archive: a platform, and a tool for one kind of computer. */
const ARCHIVES = [
  ['packages', '*', 'platforms', '*'],
  ['packages', '*', 'tools', '*', 'systems', '*'],
];

/** An index of boards, whose archives may be on any host. */
export function arduinoSource({ cache, routes }: SourceTools): Source {
  async function serveIndex(request: CacheRequest, routed: RoutedRequest): Promise<Resource> {
    const index = await getDocument(cache, request);
    if (index.status !== 200) return decoded(index);
    const links = new Links(routes, 'arduino', routed);
    return rewrittenOnce(cache, request, index, links.reader, (chunks) =>
      editJson(chunks, ARCHIVES, (archive) => relink(archive, links)),
    );
  }

  return (routed) => {
    const { path, linkDigests } = routed;
    if (path.endsWith('.json.sig')) return { policy: {}, serve: noSignature };
    if (/\.json\.gz$|_index\.tar\.bz2$|\/$/.test(path)) return { policy: MUTABLE };
    if (!path.endsWith('.json')) return { policy: linkedPolicy(linkDigests[0]) };
    return {
      policy: MUTABLE,
      headers: IN_GZIP,
      serve: (request) => serveIndex(request, routed),
    };
  };
}

function relink(archive: JsonObject, links: Links): void {
  const url = links.resolve(archive.url);
  const [algorithm = '', hex = ''] = String(archive.checksum).toLowerCase().split(':');
  const isMd5 = algorithm === 'md5' && /^[0-9a-f]{32}$/.test(hex);
  const digest = isMd5 ? `md5:${hex}` : digestOf(algorithm.replace('-', ''), hex);
  if (url) archive.url = links.viaAgent(url, digest ? [digest] : []);
}

/** A client takes an index without a signature, but not one whose signature fails. */
async function noSignature(): Promise<Resource> {
  const text = 'mashcache: the index is rewritten, so its signature would not match\n';
  const headers = { 'content-type': 'text/plain' };
  return withBytes({ status: 404, headers, outcome: { tier: 'ram' } }, Buffer.from(text));
}
