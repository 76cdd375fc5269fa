import { createHash } from 'node:crypto';
import { within } from '../../base/async/deadline.ts';
import { bodyOf } from '../../base/bytes/body.ts';
import { HttpError } from '../../base/errors.ts';
import {
  type CacheRequest,
  isHead,
  isRateLimit,
  type Resource,
  type Supply,
  type UrlPolicy,
  withoutCredentials,
} from '../../http/index.ts';
import { parseDigest } from '../kit/indexes/digest-table.ts';
import {
  askHead,
  asStandIn,
  getHeld,
  inMemory,
  isOutage,
  orHeld,
  sibling,
  withHeaders,
} from '../kit/responses.ts';
import { folderOf, header, IMMUTABLE, type SourceTools, without } from '../kit/source.ts';
import { SOURCE_PROBE_WAIT_MS } from '../limits.ts';

const MANIFEST_TYPES = [
  'application/vnd.docker.distribution.manifest.list.v2+json',
  'application/vnd.docker.distribution.manifest.v2+json',
  'application/vnd.oci.image.index.v1+json',
  'application/vnd.oci.image.manifest.v1+json',
];
/** Every kind of manifest, as containerd asks for a tag. A pinned tag is kept under this. */
export const ANY_MANIFEST = ['*/*', ...MANIFEST_TYPES].join(', ');
export const API_VERSION = { 'docker-distribution-api-version': 'registry/2.0' };

export function contentPolicy(digest: string): UrlPolicy {
  return { ...IMMUTABLE, digest, anonymousBearer: true };
}

export function namingDigest(resource: Resource, digest: string): Resource {
  const headers = { ...resource.headers, ...API_VERSION, 'docker-content-digest': digest };
  return withHeaders(resource, headers);
}

/** A tag's last manifest of one type, whichever Accept list fetched it. */
const typePolicy = (type: string): UrlPolicy => ({ ...IMMUTABLE, variant: `type ${type}` });

const byDigest = (tag: CacheRequest, digest: string): CacheRequest =>
  sibling(tag, folderOf(tag.url) + digest, contentPolicy(digest));

function accepts({ headers }: CacheRequest, type: string): boolean {
  return header(headers, 'accept')
    .split(', ')
    .some((each) => ['*/*', type].includes(each.replace(/;.*/, '')));
}

/** Answers requests for tags. The answer is the manifest, so the digest that it names can be served. */
export class Tags {
  constructor(private readonly tools: Pick<SourceTools, 'cache' | 'origin' | 'pinnedDigest'>) {}

  /** In an outage a pinned tag names the pinned image, since a newer one may lack its layers. */
  async serve(request: CacheRequest): Promise<Resource> {
    const asking = this.latest(request);
    const answer = await asking.catch(() => undefined);
    const standsIn = /^stale-(if-error|origin-slow)/.test(answer?.outcome.detail ?? '');
    if (answer && !standsIn && !isOutage(answer)) return answer;
    const held =
      answer?.status === 200 ? header(answer.headers, 'docker-content-digest') : undefined;
    const pinned = await this.pinned(request, held).catch(() => undefined);
    if (pinned) answer?.close();
    return pinned ?? asking;
  }

  private async pinned(request: CacheRequest, held?: string): Promise<Resource | undefined> {
    const digest = await this.tools.pinnedDigest?.(request.url, held);
    if (!digest) return undefined;
    const manifest = await getHeld(this.tools.cache, byDigest(request, digest));
    if (manifest && accepts(request, header(manifest.headers, 'content-type')))
      return asStandIn(namingDigest(manifest, digest));
    manifest?.close();
    return undefined;
  }

  private async latest(request: CacheRequest): Promise<Resource> {
    const confirmed = isHead(request) && (await this.confirmedByHead(request));
    if (confirmed) return confirmed;
    const whole = { ...request, firstByte: undefined };
    const resource = await orHeld(this.tools.cache.get(whole), () => this.newestHeld(whole));
    if (isRateLimit(resource) && isHead(request)) {
      // A registry that has no more pulls to give still answers a HEAD.
      resource.close();
      return askHead(this.tools.origin, request);
    }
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
      return this.latest({ ...request, policy: { ...request.policy, digest: claimed } });
    }
    await this.keepCopies(request, manifest, digest);
    return namingDigest(manifest, digest);
  }

  /** A client that only checks a tag spends no pull, though another Accept list fetched it. */
  private async confirmedByHead(request: CacheRequest): Promise<Resource | undefined> {
    const { cache, origin } = this.tools;
    const own = await getHeld(cache, request);
    own?.close();
    const held = own ? undefined : await this.newestHeld(request);
    if (!held) return undefined;
    const answer = await within(SOURCE_PROBE_WAIT_MS, askHead(origin, request)).catch(
      () => undefined,
    );
    const digest = header(held.headers, 'docker-content-digest');
    const isAway = !answer || (isOutage(answer) && answer.status !== 501);
    if (digest && isAway) return asStandIn(namingDigest(held, digest));
    if (digest && digest === answer?.headers['docker-content-digest'])
      return namingDigest(held, digest);
    held.close();
    return undefined;
  }

  /** During an outage, what another Accept list fetched serves a client that accepts its type. */
  private async newestHeld(request: CacheRequest): Promise<Resource | undefined> {
    const { url } = request;
    const places = [
      ...MANIFEST_TYPES.filter((type) => accepts(request, type)).map((type) =>
        sibling(request, url, typePolicy(type)),
      ),
      {
        url,
        headers: { ...request.headers, accept: ANY_MANIFEST },
        policy: { ...request.policy, variant: ANY_MANIFEST },
      },
    ];
    const found = await Promise.all(places.map((place) => getHeld(this.tools.cache, place)));
    const [newest] = found
      .filter((held) => held && accepts(request, header(held.headers, 'content-type')))
      .sort((a, b) => (a?.ageSeconds ?? 0) - (b?.ageSeconds ?? 0));
    for (const held of found) if (held !== newest) held?.close();
    return newest;
  }

  /** Under its digest and its type, with no second request, and as privately as it was fetched. */
  private async keepCopies(
    request: CacheRequest,
    { provenance, headers, bytes, outcome }: Resource & { bytes: Buffer },
    digest: string,
  ): Promise<void> {
    if (!provenance) return;
    const supply: Supply = {
      from: { ...provenance, generation: digest },
      status: 200,
      headers: without(headers, ['vary', 'age']),
      length: bytes.length,
      open: () => bodyOf(bytes),
    };
    const owner = provenance.private
      ? request
      : { ...request, headers: withoutCredentials(request.headers) };
    const copies = [byDigest(owner, digest)];
    const type = header(headers, 'content-type');
    // What stood in for the registry's answer may be older than the copy that is there.
    if (MANIFEST_TYPES.includes(type) && !outcome.detail?.startsWith('stale-'))
      copies.push(sibling(owner, request.url, typePolicy(type)));
    await Promise.allSettled(
      copies.map((copy) => this.tools.cache.get({ ...copy, supply }).then(inMemory)),
    );
  }
}
