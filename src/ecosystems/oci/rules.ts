import { within } from '../../base/async/deadline.ts';
import type { Config } from '../../config/index.ts';
import { type CacheRequest, isHead, type Resource, saysHtml } from '../../http/index.ts';
import { parseDigest } from '../kit/indexes/digest-table.ts';
import { askHead, withBytes } from '../kit/responses.ts';
import type { Routes } from '../kit/routes.ts';
import { header, MUTABLE, type Source, type SourceTools } from '../kit/source.ts';
import { SOURCE_PROBE_WAIT_MS } from '../limits.ts';
import { OLLAMA_AGENT } from '../ollama/names.ts';
import { LOGIN_OFFER } from './login.ts';
import { API_VERSION, contentPolicy, namingDigest, Tags } from './tags.ts';

const DOCKER_HUB = 'registry-1.docker.io';
const DOCKER_HUB_NAMES = ['docker.io', 'index.docker.io', DOCKER_HUB];
const ENDPOINT = /\/v2\/.+\/(blobs|manifests|referrers|tags)\/([^/]+)$/;
/** As in an image's name, a host has a dot or a port. A port follows `_` where `:` cannot. */
const NAMES_HOST =
  /^(https?\/[^/]+|localhost(?:_\d+)?|[^/]*[.:][^/]*)\/(.+\/(?:blobs|manifests|referrers|tags)\/.*)$/;

/** The URL for what follows `/v2/`. The registry is named by `?ns=`, the path, or the config. */
export function locateImage(pathAndQuery: string, routes: Routes, config: Config): string {
  const [, path = '', query = ''] = /^([^?]*)\??(.*)$/s.exec(pathAndQuery) ?? [];
  const parameters = new URLSearchParams(query);
  const [, host, rest = path] = NAMES_HOST.exec(path) ?? [];
  const namespace = parameters.get('ns');
  const isHostInPath = host !== undefined && (namespace === null || /^https?\//.test(host));
  const registry = isHostInPath
    ? host.replace(/_(\d+)$/, ':$1')
    : (namespace ?? config.sources.image_registry ?? DOCKER_HUB);
  const url = new URL(routes.urlOf(registry.replace('://', '/')));
  let name = isHostInPath ? rest : path;
  if (DOCKER_HUB_NAMES.includes(url.host)) {
    url.host = DOCKER_HUB;
    if (name.split('/').length === 3) name = `library/${name}`;
  }
  parameters.delete('ns');
  url.pathname = `${url.pathname.replace(/\/$/, '')}/v2/${name}`;
  url.search = namespace === null ? query : parameters.toString();
  return url.href;
}

export function ociSource(tools: SourceTools): Source {
  const { cache, origin } = tools;
  const tags = new Tags(tools);

  async function serveByDigest(request: CacheRequest, digest: string): Promise<Resource> {
    // A client that pushes asks with a HEAD what it need not send, and only the registry knows.
    if (isHead(request) && request.headers.authorization !== undefined) {
      const asking = askHead(origin, request);
      const answer = await within(SOURCE_PROBE_WAIT_MS, asking).catch(() => undefined);
      if (answer?.status === 404) return answer;
      if (answer?.status === 200 && !saysHtml(answer.headers)) return namingDigest(answer, digest);
    }
    const resource = await cache.get(request);
    return resource.status < 300 ? namingDigest(resource, digest) : resource;
  }

  async function serveVersionCheck({ headers }: CacheRequest): Promise<Resource> {
    // Only a login command sends a password here.
    if (headers.authorization) origin.noteLogin(header(headers, 'authorization'));
    return versionCheck();
  }

  return ({ path, headers, named }) => {
    if (!named && OLLAMA_AGENT.test(header(headers, 'user-agent'))) return undefined;
    if (named && path.endsWith('/v2/')) return { policy: {}, serve: serveVersionCheck };
    const [, kind, reference] = ENDPOINT.exec(path) ?? [];
    const digest = parseDigest(reference);
    if (digest && (kind === 'blobs' || kind === 'manifests')) {
      return { policy: contentPolicy(digest), serve: (request) => serveByDigest(request, digest) };
    }
    if (!kind || kind === 'blobs') return named ? { policy: { anonymousBearer: true } } : undefined;
    const accepted = header(headers, 'accept')
      .split(',')
      .map((type) => type.trim());
    if (!named && !accepted.some((type) => /vnd\.(oci|docker)\./.test(type))) return undefined;
    const accept = [...new Set(accepted)].sort().join(', ') || '*/*';
    const policy = { ...MUTABLE, anonymousBearer: true, sameForAll: true, variant: accept };
    if (kind !== 'manifests') return { policy, headers: { accept } };
    return {
      policy: { ...policy, checksByHead: true },
      headers: { accept },
      serve: (request) => tags.serve(request),
    };
  };
}

/** Answered here, so that clients ask for no token and a pull can start while the uplink is down. */
function versionCheck(): Resource {
  const headers = { ...API_VERSION, ...LOGIN_OFFER, 'content-type': 'application/json' };
  return withBytes({ status: 200, headers, outcome: { tier: 'ram' } }, Buffer.from('{}'));
}
