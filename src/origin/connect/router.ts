import { LRUCache } from 'lru-cache';
import { HttpError } from '../../base/errors.ts';
import { type Address, authorityOf, type Endpoint } from '../../http/index.ts';
import { ORIGIN_PATH_TTL_MS, ORIGIN_PROXIED_LOOKUP_MS, ORIGIN_TABLE_ENTRIES } from '../limits.ts';
import type { Guard } from './guard.ts';
import type { ProxyChooser, UpstreamProxy } from './proxy-settings.ts';
import type { Resolver } from './resolver.ts';

/** A way to an origin that the guard has passed. */
export interface Path extends Endpoint {
  secure: boolean;
  /** The only addresses that may be dialled, so that a second DNS answer cannot differ. */
  addresses: Address[];
  proxy?: UpstreamProxy;
  restricted: boolean;
}

export class Router {
  private readonly judged = new LRUCache<string, { path: Path; until: number }>({
    max: ORIGIN_TABLE_ENTRIES,
  });

  constructor(
    private readonly guard: Guard,
    private readonly resolver: Resolver,
    private readonly chooseProxy: ProxyChooser,
    private readonly lookupTimeoutMs: number,
  ) {}

  /** Rejects with a 403 if the guard allows no address of the endpoint. */
  findPath(endpoint: Endpoint, secure: boolean, publicOnly: boolean): Path | Promise<Path> {
    const key = `${endpoint.host} ${endpoint.port} ${secure} ${publicOnly}`;
    const known = this.judged.get(key);
    if (known && performance.now() < known.until) return known.path;
    return this.judge(endpoint, secure, publicOnly).then((path) => {
      this.judged.set(key, { path, until: performance.now() + ORIGIN_PATH_TTL_MS });
      return path;
    });
  }

  private async judge(endpoint: Endpoint, secure: boolean, publicOnly: boolean): Promise<Path> {
    if (!this.guard.mayAllow(endpoint)) throw refusal(endpoint);
    const resolved = this.chooseProxy(endpoint, secure, [])
      ? await this.resolver.resolve(endpoint.host, ORIGIN_PROXIED_LOOKUP_MS).catch(() => [])
      : await this.resolver.resolve(endpoint.host, this.lookupTimeoutMs);
    const proxy = this.chooseProxy(endpoint, secure, resolved);

    const candidates = resolved.length > 0 ? resolved : [undefined];
    const allowed = candidates.filter((address) => {
      const verdict = this.guard.judge(endpoint, address);
      return verdict === 'public' || (verdict === 'configured' && !publicOnly);
    });
    // A proxy picks the address itself, so all of them must be allowed.
    if (allowed.length < (proxy ? candidates.length : 1)) throw refusal(endpoint);
    return {
      ...endpoint,
      secure,
      addresses: allowed.filter((address) => address !== undefined),
      proxy,
      restricted: allowed.some((address) => this.guard.judge(endpoint, address) !== 'public'),
    };
  }
}

function refusal(endpoint: Endpoint): HttpError {
  const authority = authorityOf(endpoint);
  return new HttpError(
    403,
    `${authority} is not a public address on port 80 or 443; to allow it, add "${authority}" to origins.allow`,
  );
}
