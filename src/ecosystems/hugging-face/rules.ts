import { within } from '../../base/deadline.ts';
import type { CacheRequest, HeaderMap, Resource, UrlPolicy } from '../../http/index.ts';
import { digestOf } from '../kit/indexes/digest-table.ts';
import { Links } from '../kit/links.ts';
import { editJson } from '../kit/parse/json.ts';
import { getHeld, isJson, rewritten, sibling, withHeaders } from '../kit/responses.ts';
import {
  type Ask,
  header,
  IMMUTABLE,
  MUTABLE,
  type Source,
  type SourceTools,
  without,
} from '../kit/source.ts';
import { SOURCE_PROBE_WAIT_MS } from '../limits.ts';

const FILE = /\/resolve\/([^/]+)\/./;
const COMMIT = /^[0-9a-f]{40}$/;
const HUB_CLIENT = /hf_hub\/|huggingface/i;
/** The hub gives these with its redirect, and its CDN does not repeat them. */
const HUB_HEADERS = ['x-repo-commit', 'x-linked-etag', 'x-linked-size'];
/** A client that sees these fetches the file from the Xet service, past the cache. */
const XET_HEADERS = ['x-xet-hash', 'x-xet-refresh-route', 'link'];

export function huggingFaceSource({ cache, origin, routes }: SourceTools): Source {
  /** What the hub says of a file now, without fetching it. Undefined if the hub is away. */
  async function probe(request: CacheRequest): Promise<HeaderMap | undefined> {
    try {
      const response = await origin.fetch({ ...sibling(request, request.url, {}), method: 'HEAD' });
      response.body.close();
      if (response.status >= 500 || response.status === 429) return undefined;
      return response.status < 400 ? response.headers : {};
    } catch {
      return undefined;
    }
  }

  async function getFile(request: CacheRequest): Promise<Resource> {
    const isPinned = request.policy.kind === 'immutable';
    const asking = isPinned || origin.isDown(request.url) ? undefined : probe(request);
    let hub = asking && (await within(SOURCE_PROBE_WAIT_MS, asking));
    if (!hub) {
      const held = await getHeld(cache, request);
      if (held) return held;
      hub = (await (asking ?? probe(request))) ?? {};
    }
    const digest = digestOfFile(hub);
    const policy: UrlPolicy = digest
      ? { ...request.policy, kind: 'immutable', digest }
      : request.policy;
    const resource = await cache.get({ ...request, policy });
    if (!digest || resource.status >= 300) return resource;
    // A later commit may have left this file as it was.
    return withHeaders(resource, {
      ...resource.headers,
      'x-repo-commit': header(hub, 'x-repo-commit'),
    });
  }

  async function serveFile(request: CacheRequest): Promise<Resource> {
    const resource = await getFile(request);
    return withHeaders(resource, without(resource.headers, XET_HEADERS));
  }

  async function serveApi(request: CacheRequest, ask: Ask): Promise<Resource> {
    const links = new Links(routes, 'hf', ask);
    const resource = links.inHeaders(await cache.get({ ...request, firstByte: undefined }));
    if (resource.status !== 200 || !isJson(resource) || !ask.path.includes('/tree/'))
      return resource;
    return rewritten(resource, ask.agentUrl, (chunks) =>
      editJson(chunks, [['*']], (file) => {
        delete file.xetHash;
      }),
    );
  }

  return (ask) => {
    const { path, headers, named } = ask;
    const isHub =
      named ||
      HUB_CLIENT.test(header(headers, 'user-agent')) ||
      header(headers, 'accept').includes('vnd.xet-');
    if (!isHub) return undefined;
    const revision = FILE.exec(path)?.[1];
    if (revision !== undefined) {
      const policy = {
        ...(COMMIT.test(revision) ? IMMUTABLE : MUTABLE),
        firstHopHeaders: HUB_HEADERS,
      };
      return { policy, headers: { accept: '*/*' }, serve: serveFile };
    }
    if (!/\/api\/(models|datasets|spaces)\b/.test(path) || /\/xet-\w+-token\//.test(path))
      return undefined;
    return { policy: MUTABLE, serve: (request) => serveApi(request, ask) };
  };
}

/** SHA-256 for a large file, and git's hash for one that is in the repository itself. */
function digestOfFile(hub: HeaderMap): string | undefined {
  if (hub['x-repo-commit'] === undefined) return undefined;
  const etag = header(hub, hub['x-linked-etag'] || hub.location ? 'x-linked-etag' : 'etag');
  const hex = etag.replace(/^W\//, '').replaceAll('"', '');
  return COMMIT.test(hex) ? `git-sha1:${hex}` : digestOf('sha256', hex);
}
