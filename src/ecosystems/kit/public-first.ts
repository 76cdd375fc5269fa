import { LRUCache } from 'lru-cache';
import { within } from '../../base/deadline.ts';
import { HttpError } from '../../base/errors.ts';
import {
  type CacheRequest,
  credentialOf,
  isCredentialField,
  type Resource,
  withoutCredentials,
} from '../../http/index.ts';
import type { Origin } from '../../origin/index.ts';
import {
  SOURCE_NOTES,
  SOURCE_PROBE_WAIT_MS,
  SOURCE_REFUSAL_MEMORY_MS,
  SOURCE_REFUSALS_PER_HOST,
} from '../limits.ts';
import { askHead, getHeld, isOutage } from './responses.ts';
import { header, type SourceCache } from './source.ts';

/** What follows the name of an image or a model, or else the last part of a path. */
const IN_REPOSITORY = /\/(blobs|manifests|resolve)\/.*$|\/[^/]*$/;

/**
 * The cache as sources use it. A client that has logged in gets the shared copy of whatever the
 * origin gives to anyone. Only the rest is fetched with its login, and kept for it alone.
 */
export class PublicFirstCache implements SourceCache {
  /** Anonymous tries refused in a row, by login and repository or host. */
  private readonly refusals = new LRUCache<string, number>({
    max: SOURCE_NOTES,
    ttl: SOURCE_REFUSAL_MEMORY_MS,
  });

  constructor(
    private readonly cache: SourceCache,
    private readonly origin: Origin,
  ) {}

  invalidate(url: string): Promise<void> {
    return this.cache.invalidate(url);
  }

  get(request: CacheRequest): Promise<Resource> {
    const login = request.policy.sameForAll && !request.supply && credentialOf(request.headers);
    return login ? this.getLoggedIn(request, login) : this.cache.get(request);
  }

  private async getLoggedIn(request: CacheRequest, login: string): Promise<Resource> {
    const repository = `${login} ${request.url.replace(IN_REPOSITORY, '/')}`;
    const host = `${login} ${new URL(request.url).origin}`;
    const refusedAtHost = (): number => this.refusals.get(host) ?? 0;
    if (this.refusals.has(repository) || refusedAtHost() >= SOURCE_REFUSALS_PER_HOST)
      return this.cache.get(request);
    const own = await getHeld(this.cache, request);
    if (own && request.policy.kind === 'immutable') return own;
    own?.close();
    if (own) return this.cache.get(request);
    const shared = await this.tryAnonymously(request);
    if (shared && (await this.servesEveryone(request, shared))) {
      this.refusals.delete(host);
      return shared;
    }
    shared?.close();
    const resource = await this.cache.get(request);
    if (resource.status < 300 && !(shared && isOutage(shared))) {
      this.refusals.set(repository, 1);
      this.refusals.set(host, refusedAtHost() + 1);
    }
    return resource;
  }

  private async tryAnonymously(request: CacheRequest): Promise<Resource | undefined> {
    const headers = withoutCredentials(request.headers);
    // The mirror that a login was sent to may be at a secret address.
    const policy = { ...request.policy, tentative: true, mirror: undefined };
    try {
      return await this.cache.get({ ...request, headers, policy });
    } catch (error) {
      // A login would not make a silent origin answer.
      if (error instanceof HttpError && error.status !== 504) return undefined;
      throw error;
    }
  }

  /** Where no source knows the URL, the origin must confirm that the login would get this file. */
  private async servesEveryone(request: CacheRequest, shared: Resource): Promise<boolean> {
    const { policy } = request;
    if (shared.status !== 200 && shared.status !== 206) return false;
    if (policy.digest) return true;
    const varies = header(shared.headers, 'vary')
      .toLowerCase()
      .split(/\s*,\s*/);
    if (varies.some((name) => name !== 'cookie' && isCredentialField(name))) return false;
    if (policy.kind) return true;
    const name = ['etag', 'last-modified'].find((each) => shared.headers[each]);
    if (!name || !shared.seekable) return false;
    const asking = askHead(this.origin, { ...request, policy: { followRedirects: true } });
    const own = await within(SOURCE_PROBE_WAIT_MS, asking).catch(() => undefined);
    if (!own || isOutage(own)) return true;
    return own.headers[name] === shared.headers[name] && own.length === shared.length;
  }
}
