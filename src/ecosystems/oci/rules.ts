import { createHash } from 'node:crypto';
import { LRUCache } from 'lru-cache';
import { within } from '../../base/deadline.ts';
import { HttpError } from '../../base/errors.ts';
import type { Cache } from '../../cache/index.ts';
import type { Config } from '../../config/index.ts';
import type { CacheRequest, HeaderMap, Resource, UrlPolicy } from '../../http/index.ts';
import { parseDigest } from '../kit/indexes/digest-table.ts';
import { scopedKey } from '../kit/indexes/index-digests.ts';
import { getHeld, inMemory, withBytes, withHeaders } from '../kit/responses.ts';
import type { Routes } from '../kit/routes.ts';
import {
  folderOf,
  header,
  IMMUTABLE,
  MUTABLE,
  type Source,
  type SourceTools,
} from '../kit/source.ts';
import { SOURCE_INDEX_WAIT_MS, SOURCE_MANIFESTS_BYTES } from '../limits.ts';

const DOCKER_HUB = 'registry-1.docker.io';
const DOCKER_HUB_NAMES = ['docker.io', 'index.docker.io', DOCKER_HUB];
const ENDPOINT = /\/v2\/.+\/(blobs|manifests|referrers|tags)\/([^/]+)$/;
/** As in an image's name, a host has a dot or a port. A port follows `_` where `:` cannot. */
const NAMES_HOST =
  /^(https?\/[^/]+|localhost(?:_\d+)?|[^/]*[.:][^/]*)\/(.+\/(?:blobs|manifests|referrers|tags)\/.*)$/;
/** Every kind of manifest, as containerd asks for a tag. A pinned tag is kept under this. */
export const ANY_MANIFEST = [
  '*/*',
  'application/vnd.docker.distribution.manifest.list.v2+json',
  'application/vnd.docker.distribution.manifest.v2+json',
  'application/vnd.oci.image.index.v1+json',
  'application/vnd.oci.image.manifest.v1+json',
].join(', ');
const API_VERSION = { 'docker-distribution-api-version': 'registry/2.0' };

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

export function ociSource({ cache }: SourceTools): Source {
  const manifests = new LRUCache<string, Resource & { bytes: Buffer }>({
    maxSize: SOURCE_MANIFESTS_BYTES,
    sizeCalculation: ({ bytes }, key) => bytes.length + key.length + 1024,
  });

  /** A tag's answer is the manifest itself, so the digest that it names can always be served. */
  async function serveTag(request: CacheRequest): Promise<Resource> {
    const resource = await getTag(cache, { ...request, firstByte: undefined });
    if (resource.status !== 200) return resource;
    const manifest = await inMemory(resource);
    const claimed = header(manifest.headers, 'docker-content-digest');
    const algorithm = claimed.startsWith('sha512:') ? 'sha512' : 'sha256';
    const digest = `${algorithm}:${createHash(algorithm).update(manifest.bytes).digest('hex')}`;
    // The old signed format is hashed without its signatures.
    if (header(manifest.headers, 'content-type').includes('prettyjws')) return manifest;
    if (claimed && claimed !== digest) {
      if (request.policy.digest || !parseDigest(claimed)) {
        throw new HttpError(502, "the registry's manifest does not match its digest");
      }
      // Given the digest, the cache drops the copy that fails it.
      return serveTag({ ...request, policy: { ...request.policy, digest: claimed } });
    }
    const answer = withBytes(
      { ...manifest, headers: namingDigest(manifest.headers, digest) },
      manifest.bytes,
    );
    const url = folderOf(request.url) + digest;
    const isNew = !manifests.has(scopedKey(request, url));
    manifests.set(scopedKey(request, url), answer);
    if (isNew && manifest.outcome.tier === 'origin') {
      // Other agents, and this one after a restart, must find it by its digest too.
      const byDigest = { url, headers: request.headers, policy: contentPolicy(digest) };
      await cache
        .get(byDigest)
        .then(inMemory)
        .catch(() => undefined);
    }
    return answer;
  }

  async function serveByDigest(request: CacheRequest, digest: string): Promise<Resource> {
    const named = manifests.get(scopedKey(request));
    const fallBack = named && { ...named, outcome: { tier: 'ram' as const } };
    const resource = await cache.get(request).catch((error) => fallBack ?? Promise.reject(error));
    if (resource.status < 300) return withHeaders(resource, namingDigest(resource.headers, digest));
    if (fallBack) resource.close();
    return fallBack ?? resource;
  }

  return ({ path, headers, named }) => {
    if (named && path.endsWith('/v2/')) return { policy: {}, serve: async () => versionCheck() };
    const [, kind, reference] = ENDPOINT.exec(path) ?? [];
    if (!kind) return undefined;
    const digest = parseDigest(reference);
    if (digest && (kind === 'blobs' || kind === 'manifests')) {
      return { policy: contentPolicy(digest), serve: (request) => serveByDigest(request, digest) };
    }
    const accepted = header(headers, 'accept')
      .split(',')
      .map((type) => type.trim());
    const isImageClient = named || accepted.some((type) => /vnd\.(oci|docker)\./.test(type));
    if (kind === 'blobs' || !isImageClient) return undefined;
    const accept = [...new Set(accepted)].sort().join(', ') || '*/*';
    const policy = { ...MUTABLE, anonymousBearer: true, variant: accept };
    return { policy, headers: { accept }, serve: kind === 'manifests' ? serveTag : undefined };
  };
}

/** While the registry is away, the answer to a wider question serves a client that accepts it. */
async function getTag(cache: Cache, request: CacheRequest): Promise<Resource> {
  const asking = cache.get(request);
  const answer = await within(SOURCE_INDEX_WAIT_MS, asking).catch(() => undefined);
  if (answer) return answer;
  const held = await getHeld(cache, {
    url: request.url,
    headers: { ...request.headers, accept: ANY_MANIFEST },
    policy: { ...request.policy, variant: ANY_MANIFEST },
  });
  const accepted = header(request.headers, 'accept').split(', ');
  if (
    held &&
    (accepted.includes('*/*') || accepted.includes(header(held.headers, 'content-type')))
  ) {
    asking.then((late) => late.close()).catch(() => undefined);
    return held;
  }
  held?.close();
  return asking;
}

function contentPolicy(digest: string): UrlPolicy {
  return { ...IMMUTABLE, digest, anonymousBearer: true };
}

function namingDigest(headers: HeaderMap, digest: string): HeaderMap {
  return { ...headers, ...API_VERSION, 'docker-content-digest': digest };
}

/** Answered here, so that clients ask for no token and a pull can start while the uplink is down. */
function versionCheck(): Resource {
  const headers = { ...API_VERSION, 'content-type': 'application/json' };
  return withBytes({ status: 200, headers, outcome: { tier: 'ram' } }, Buffer.from('{}'));
}
