import { LRUCache } from 'lru-cache';
import { within } from '../../base/async/deadline.ts';
import { HttpError } from '../../base/errors.ts';
import type { Cache } from '../../cache/index.ts';
import {
  type CacheRequest,
  credentialOf,
  isCredentialField,
  onlyIfCached,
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
import { askHead, getHeld, getHeldAnswer, isOutage, orHeld } from './responses.ts';
import { header, type SourceCache } from './source.ts';

/** What follows the name of an image or a model, or else the last part of a path. */
const IN_REPOSITORY = /\/(blobs|manifests|resolve)\/.*$|\/[^/]*$/;

/**
 * The cache as sources use it. A client that has logged in gets the shared copy of whatever the
 * origin gives to anyone. Only the rest is fetched with its login, and kept for it alone.
 */
export class PublicFirstCache implements SourceCache {
  /** Files in a row that took the login, by login and repository or host. */
  private readonly refusals = new LRUCache<string, number>({
    max: SOURCE_NOTES,
    ttl: SOURCE_REFUSAL_MEMORY_MS,
  });

  constructor(
    private readonly cache: SourceCache & Pick<Cache, 'getNow'>,
    private readonly origin: Origin,
  ) {}

  invalidate(url: string): Promise<void> {
    return this.cache.invalidate(url);
  }

  get(request: CacheRequest): Promise<Resource> {
    if (request.supply) return this.cache.get(request);
    const { sameForAll } = request.policy;
    const login = credentialOf(request.headers);
    if (login) return sameForAll ? this.getLoggedIn(request, login) : this.getOwn(request);
    // Most packages come this way, once an index has given their digest.
    const hit = sameForAll ? this.cache.getNow(request) : undefined;
    return hit ? Promise.resolve(hit) : this.cache.get(request);
  }

  private async getLoggedIn(request: CacheRequest, login: string): Promise<Resource> {
    const own = await getHeldAnswer(this.cache, request);
    if (own?.status === 200 && request.policy.kind === 'immutable') return own;
    own?.close();
    if (own) return this.getOwn(request);
    const repository = `${login} ${request.url.replace(IN_REPOSITORY, '/')}`;
    const host = `${login} ${new URL(request.url).origin}`;
    const inARow = (): number => this.refusals.get(host) ?? 0;
    // Public files may follow private ones, so a host is tried again, ever more seldom.
    const isDue = inARow() < SOURCE_REFUSALS_PER_HOST || Number.isInteger(Math.log2(inARow()));
    const isWorthATry = (isDue && !this.refusals.has(repository)) || (await this.isShared(request));
    const shared = isWorthATry ? await this.tryAnonymously(request) : undefined;
    if (shared && (await this.servesEveryone(request, shared))) {
      this.refusals.delete(host);
      return shared;
    }
    shared?.close();
    const resource = await this.getOwn(request);
    const wasAway = shared && (isOutage(shared) || standsIn(shared));
    if (resource.status < 300 && !wasAway) {
      this.refusals.set(repository, 1);
      this.refusals.set(host, inARow() + 1);
    }
    return resource;
  }

  /** With the login. During an outage, a source's file that anyone was given is better than none. */
  private getOwn(request: CacheRequest): Promise<Resource> {
    const asking = this.cache.get(request);
    if (!request.policy.kind || onlyIfCached(request)) return asking;
    return orHeld(asking, async () => {
      const held = await getHeld(this.cache, anonymous(request));
      if (!held || !variesByLogin(held)) return held;
      held.close();
      return undefined;
    });
  }

  private async isShared(request: CacheRequest): Promise<boolean> {
    const held = await getHeld(this.cache, anonymous(request));
    held?.close();
    return held !== undefined;
  }

  private async tryAnonymously(request: CacheRequest): Promise<Resource | undefined> {
    try {
      return await this.cache.get(anonymous(request));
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
    // What could not be kept may be a request to log in.
    if (variesByLogin(shared) || !shared.seekable) return false;
    // A login has an allowance of its own, and may get the present version.
    if (policy.kind) return !standsIn(shared);
    const name = ['etag', 'last-modified'].find((each) => shared.headers[each]);
    if (!name) return false;
    const asking = askHead(this.origin, { ...request, policy: { followRedirects: true } });
    const own = await within(SOURCE_PROBE_WAIT_MS, asking).catch(() => undefined);
    if (!own || isOutage(own)) return true;
    return own.headers[name] === shared.headers[name] && own.length === shared.length;
  }
}

function anonymous(request: CacheRequest): CacheRequest {
  // The mirror that a login was sent to may be at a secret address.
  const policy = { ...request.policy, tentative: true, mirror: undefined, link: undefined };
  return { ...request, headers: withoutCredentials(request.headers), policy };
}

function variesByLogin({ headers }: Resource): boolean {
  return header(headers, 'vary')
    .toLowerCase()
    .split(/\s*,\s*/)
    .some((name) => name !== 'cookie' && isCredentialField(name));
}

function standsIn({ outcome }: Resource): boolean {
  return outcome.detail === 'stale-if-error';
}
