import type { Readable } from 'node:stream';
import type { Signal } from '../base/async/cancellation.ts';
import type { CacheRequest, HeaderMap, Resource, UrlPolicy } from '../http/index.ts';

/** A client's GET or HEAD, once the gateway has worked out which URL it means. */
export interface SourceRequest {
  url: string;
  headers: HeaderMap;
  firstByte?: number;
  signal?: Signal;
  /** As `locate` gave it, for a route such as `/npm/HOST/`. Absent: recognise it from the URL. */
  source?: string;
  /** This agent as the client addressed it, such as `http://cache.lan:3142`, for rewriting links. */
  agentUrl: string;
  /** The client uses this agent as its proxy, so links need no rewriting. */
  proxied?: boolean;
}

export interface PreparedRequest {
  request: CacheRequest;
  /** `get` would only pass it to the cache, so the gateway may try the RAM tier itself. */
  direct: boolean;
  serve?(request: CacheRequest): Promise<Resource>;
}

/**
 * The manifest of a wholly pinned image, for its tag's URL. `held` is the digest that the cache
 * would give for the tag. Undefined if there is none, or none that differs.
 */
export type PinnedDigest = (url: string, held: string | undefined) => Promise<string | undefined>;

export interface Sources {
  /** First path segments that belong to sources: `npm`, `pypi`, `v2`, and so on. */
  readonly routeNames: ReadonlySet<string>;
  /** Those that an upstream had first, and that reach their source only with a scheme in the path. */
  readonly takenRoutes: readonly string[];
  /**
   * The URL that a path under one of `routeNames` stands for. `source` is the route's name and any
   * digests or mount in the link, to be handed back as it is. Throws an HttpError.
   */
  locate(pathAndQuery: string, userAgent?: string): { url: string; source: string };
  /**
   * The cache request for a URL, with its policy. Synchronous: it is on the hot path. Until the URL's
   * ecosystem is loaded, the result has no policy, and is good only for handing to `get`.
   */
  plan(request: SourceRequest): PreparedRequest;
  /** The same, but it waits for the ecosystem's rules. */
  planLoaded(request: SourceRequest): Promise<PreparedRequest>;
  /** `prepared` is what `plan` has just given for this request. */
  get(request: SourceRequest, prepared?: PreparedRequest): Promise<Resource>;
  /** The answer to a POST that only reads. Any other write comes back, to be sent on. */
  answerPost(write: Write): Promise<Resource | Write>;
  /** Pins start later than sources, and say here what a tag stands for in an outage. */
  followPins(pinnedDigest: PinnedDigest): void;
}

/** A request that is neither GET nor HEAD, on its way to the origin. */
export interface Write {
  method: string;
  url: string;
  /** The URL on this agent that the client used, unless it has the agent as its proxy. */
  askedUrl?: string;
  source?: string;
  headers: HeaderMap;
  policy: UrlPolicy;
  body?: Readable;
}
