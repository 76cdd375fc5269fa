import { HttpError } from '../../base/errors.ts';
import {
  type CacheRequest,
  credentialOf,
  type HeaderMap,
  type Resource,
  type UrlPolicy,
  withoutCredentials,
} from '../../http/index.ts';
import { getHeld, isOutage, sibling } from '../kit/responses.ts';
import { folderOf, IMMUTABLE, type SourceCache } from '../kit/source.ts';
import type { Access, Permit } from './access.ts';

/** A batch says whether an object is public. The variant keeps it apart from the server's own URLs. */
export function policyOf(oid: string): UrlPolicy {
  return { ...IMMUTABLE, digest: `sha256:${oid}`, sameForAll: false, variant: 'lfs' };
}

const anonymous = (request: CacheRequest): CacheRequest => ({
  ...request,
  headers: withoutCredentials(request.headers),
});

/** Objects are kept by repository and ID, and fetched from the short-lived links that batches give. */
export class LfsObjects {
  constructor(
    private readonly cache: SourceCache,
    private readonly access: Access,
  ) {}

  async serve(request: CacheRequest, oid: string, size: number): Promise<Resource> {
    const { url, headers } = request;
    const known = this.access.permitFor(headers, url);
    const held = known?.isPublic ? undefined : await this.findHeld(request);
    const first = held ?? (known && (await this.fetch(request, known)));
    // A link may have expired while the client was busy with other objects.
    if (first && (first.status < 400 || isOutage(first))) return first;
    first?.close();
    const { response, grants } = await this.access.ask({
      objectsUrl: folderOf(url),
      headers: sibling(request, url, {}).headers,
      download: { operation: 'download', objects: [{ oid, size }] },
    });
    if (!grants) return response;
    const permit = this.access.permitFor(headers, url);
    if (!permit) throw new HttpError(404, `${new URL(url).host} does not give this object`);
    return this.fetch(request, permit);
  }

  async isHeld(objectsUrl: string, oid: string, login: HeaderMap): Promise<boolean> {
    const request = { url: objectsUrl + oid, headers: login, policy: policyOf(oid), firstByte: 0 };
    const held = await this.findHeld(request);
    held?.close();
    return held !== undefined;
  }

  /** What this repository gave to anyone, or else to this login. */
  private async findHeld(request: CacheRequest): Promise<Resource | undefined> {
    const shared = await getHeld(this.cache, anonymous(request));
    return shared ?? (credentialOf(request.headers) ? getHeld(this.cache, request) : undefined);
  }

  private fetch(request: CacheRequest, { link, isPublic }: Permit): Promise<Resource> {
    const asker = isPublic ? anonymous(request) : request;
    return this.cache.get({ ...asker, policy: { ...request.policy, link } });
  }
}
