import { LRUCache } from 'lru-cache';
import { within } from '../../base/async/deadline.ts';
import {
  type CacheRequest,
  type HeaderMap,
  isHead,
  isRedirect,
  parseHttpUrl,
  type Resource,
  saysHtml,
  withoutCredentials,
} from '../../http/index.ts';
import { digestOf } from '../kit/indexes/digest-table.ts';
import { scopedKey } from '../kit/indexes/index-digests.ts';
import { Links } from '../kit/links.ts';
import { editJson } from '../kit/parse/json.ts';
import {
  askHead,
  getHeld,
  getHeldAnswer,
  isJson,
  isOutage,
  sibling,
  withHeaders,
} from '../kit/responses.ts';
import { rewritten } from '../kit/rewriting.ts';
import {
  header,
  IMMUTABLE,
  MUTABLE,
  type RoutedRequest,
  type Source,
  type SourceTools,
  without,
} from '../kit/source.ts';
import {
  SOURCE_HUB_HOPS,
  SOURCE_NOTES,
  SOURCE_PROBE_REUSE_MS,
  SOURCE_PROBE_WAIT_MS,
} from '../limits.ts';

const FILE = /\/resolve\/([^/]+)\/./;
const COMMIT = /^[0-9a-f]{40}$/;
const HUB_CLIENT = /hf_hub\/|huggingface/i;
/** The hub gives these with its redirect, and its CDN does not repeat them. */
const HUB_HEADERS = ['x-repo-commit', 'x-linked-etag', 'x-linked-size'];
/** No portal sends these. */
const HUB_MARKS = ['x-repo-commit', 'x-error-code'];
/** A client that sees these fetches the file from the Xet service, past the cache. */
const XET_HEADERS = ['x-xet-hash', 'x-xet-refresh-route', 'link'];

export function huggingFaceSource({ cache, origin, routes }: SourceTools): Source {
  /** What the hub said for a client's HEAD, until that client's GET. */
  const probed = new LRUCache<string, Resource>({ max: SOURCE_NOTES, ttl: SOURCE_PROBE_REUSE_MS });

  /** A renamed repository, or a mirror, redirects to the URL that has the hub's headers. */
  async function askHub(request: CacheRequest, hopsLeft: number): Promise<Resource> {
    const answer = await askHead(origin, request);
    const next = parseHttpUrl(header(answer.headers, 'location'), request.url);
    const leadsOn = isRedirect(answer.status) && !isFromHub(answer) && hopsLeft > 0;
    if (!leadsOn || !next || !FILE.test(next.pathname)) return answer;
    const isSameHub = next.origin === new URL(request.url).origin;
    const headers = isSameHub ? request.headers : withoutCredentials(request.headers);
    return askHub({ ...request, url: next.href, headers }, hopsLeft - 1);
  }

  /** What the hub says of a file now, without fetching it. Undefined if that is not the hub's word. */
  async function probe(request: CacheRequest): Promise<Resource | undefined> {
    const key = scopedKey(request);
    const recent = isHead(request) ? undefined : probed.get(key);
    probed.delete(key);
    if (recent) return recent;
    const hub = await askHub(sibling(request, request.url, { kind: 'mutable' }), SOURCE_HUB_HOPS);
    const mayBePortal =
      isRedirect(hub.status) || (saysHtml(hub.headers) && [200, 403].includes(hub.status));
    if (isOutage(hub) || (mayBePortal && !isFromHub(hub))) return undefined;
    if (isHead(request)) probed.set(key, hub);
    return hub;
  }

  async function getFile(request: CacheRequest): Promise<Resource> {
    const pinned = request.policy.kind === 'immutable' ? await getHeld(cache, request) : undefined;
    if (pinned?.headers['x-repo-commit']) return pinned;
    pinned?.close();
    const asking = probe(request);
    const waitMs = SOURCE_PROBE_WAIT_MS / (origin.isDown(request.url) ? 5 : 1);
    const prompt = await within(waitMs, asking).catch(() => undefined);
    const held = prompt ? undefined : await getHeldAnswer(cache, request);
    if (held) return held;
    const hub = await asking;
    if (hub?.provenance && hub.status === 404 && isHead(request)) {
      // Libraries look for many optional files, and must hear the same during an outage.
      const { status, headers, provenance: from, open } = hub;
      return cache.get({ ...request, supply: { from, status, headers, length: 0, open } });
    }
    const digest = hub && hub.status < 400 ? digestOfFile(hub.headers) : undefined;
    if (!hub || !digest) return cache.get(request);
    const resource = await cache.get({
      ...request,
      policy: { ...request.policy, ...IMMUTABLE, digest },
    });
    if (resource.status >= 300) return resource;
    // A later commit may have left this file as it was.
    const commit = header(hub.headers, 'x-repo-commit');
    return withHeaders(resource, { ...resource.headers, 'x-repo-commit': commit });
  }

  async function serveFile(request: CacheRequest): Promise<Resource> {
    const resource = await getFile(request);
    const headers = without(resource.headers, XET_HEADERS);
    // The bytes may be held for another URL, and the hub away when this one's headers were due.
    const hex = resource.provenance?.digest?.split(':')[1];
    const revision = FILE.exec(request.url)?.[1] ?? '';
    if (hex && !headers.etag) headers['x-linked-etag'] ??= `"${hex}"`;
    if (hex && COMMIT.test(revision)) headers['x-repo-commit'] ??= revision;
    return withHeaders(resource, headers);
  }

  async function serveApi(request: CacheRequest, routed: RoutedRequest): Promise<Resource> {
    const links = new Links(routes, 'hf', routed);
    const resource = links.inHeaders(await cache.get({ ...request, firstByte: undefined }));
    if (resource.status !== 200 || !isJson(resource) || !routed.path.includes('/tree/'))
      return resource;
    return rewritten(resource, routed.agentUrl, (chunks) =>
      editJson(chunks, [['*']], (file) => {
        delete file.xetHash;
      }),
    );
  }

  return (routed) => {
    const { path, headers, named } = routed;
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
        sameForAll: true,
      };
      return { policy, headers: { accept: '*/*' }, serve: serveFile };
    }
    if (!/\/api\/(models|datasets|spaces)\b/.test(path) || /\/xet-\w+-token\//.test(path))
      return undefined;
    return { policy: MUTABLE, serve: (request) => serveApi(request, routed) };
  };
}

function isFromHub({ headers }: Resource): boolean {
  return HUB_MARKS.some((name) => headers[name] !== undefined);
}

/** SHA-256 for a large file, and git's hash for one that is in the repository itself. */
function digestOfFile(hub: HeaderMap): string | undefined {
  if (hub['x-repo-commit'] === undefined) return undefined;
  const etag = header(hub, hub['x-linked-etag'] || hub.location ? 'x-linked-etag' : 'etag');
  const hex = etag.replace(/^W\//, '').replaceAll('"', '');
  return COMMIT.test(hex) ? `git-sha1:${hex}` : digestOf('sha256', hex);
}
