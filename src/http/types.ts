import type { Signal } from '../base/async/cancellation.ts';
import type { Body } from '../base/bytes/body.ts';

/** Names in lower case. Only `set-cookie` is ever a list. */
export type HeaderMap = Record<string, string | string[]>;

/** What a source knows about a URL. Plain data, because it crosses peer links. */
export interface UrlPolicy {
  /**
   * `immutable`: a 200 is fresh for ever, whatever either side's headers say. `mutable`: kept
   * whatever the origin's freshness, reused for `freshSeconds`, and served stale at once while the
   * origin is away. Absent: RFC 9111 alone decides.
   */
  kind?: 'immutable' | 'mutable';
  freshSeconds?: number;
  /** `ALGORITHM:HEX` of a 200's body: sha1, sha256, sha512, or `git-sha1` for a git blob. */
  digest?: string;
  /**
   * What a 200 should be, so that a portal's page is not taken for it. `file`: no web page.
   * `links`: a page, but of links to packages. `download`: a file, to judge by its name alone, so a
   * page is passed on, and only not kept.
   */
  content?: 'file' | 'links' | 'download';
  /** Follow redirects, and keep the final body under the first URL. */
  followRedirects?: boolean;
  /** Where a redirector sent the file's index, and so the place to try first. */
  mirror?: string;
  /** Where the bytes are to be had, if not at the URL. Its headers take the place of the login. */
  link?: { url: string; headers: HeaderMap };
  /** Revalidate with a HEAD, which registries do not count against a client's allowance. */
  checksByHead?: boolean;
  /** Whoever may have it gets the same bytes, so a client that is logged in can use a shared copy. */
  sameForAll?: boolean;
  /** A try without the client's login: it waits out no rate limit, and keeps nothing but a 200. */
  tentative?: boolean;
  /** Headers of the first hop that override the final one's. */
  firstHopHeaders?: string[];
  /** Answer a registry's Bearer challenge: anonymously, or with the request's Basic login. */
  anonymousBearer?: boolean;
  /** Added to the cache key, for a response that depends on more than its URL and Vary. */
  variant?: string;
  /** Take no peer's word: use this agent's own tiers and the origin only. */
  local?: boolean;
  /** A crowd's download: the agent that is asked keeps a copy too, while its disk is half empty. */
  spareCopy?: boolean;
  /** For a `cdn://` URL, which names an item but no place: where and how to fetch it. */
  cdn?: unknown;
}

export interface CacheRequest {
  /** Absolute, with no fragment or user. */
  url: string;
  /** End-to-end headers to send on. The cache leaves out conditional and range headers itself. */
  headers: HeaderMap;
  policy: UrlPolicy;
  /** Set when only part of the body is wanted (a range, or 0 for HEAD): the first byte needed. */
  firstByte?: number;
  /** Aborted when the client goes away with its response unfinished. */
  signal?: Signal;
  /** The route of the ecosystem that recognised the URL, for the figures on savings. */
  ecosystem?: string;
  /** Awaited for each chunk that this agent reads from the origin for it. For `keep`'s rate cap. */
  pace?: (bytes: number) => Promise<void>;
  /** Stands in for the origin, for a response that this agent makes out of another. */
  supply?: Supply;
}

/** Where a stored response came from. */
export interface Provenance {
  /** Equal generations have equal bytes. */
  generation: string;
  digest?: string;
  /** The purges that its fetcher had seen. */
  seen?: Record<string, number>;
  restricted: boolean;
  private: boolean;
  /** The URL that redirects led to, unless that was a signed link. */
  mirror?: string;
}

export interface Supply {
  /** What it is made from. A copy that was made from another generation is replaced. */
  from: Provenance;
  status: number;
  headers: HeaderMap;
  length?: number;
  open(): Body;
}

export type Tier = 'ram' | 'disk' | 'group' | 'community' | 'collapsed' | 'origin';

/** Feeds the Cache-Status header. */
export interface Outcome {
  tier: Tier;
  /** Why the origin was asked, as RFC 9211's `fwd`. */
  forward?: 'uri-miss' | 'vary-miss' | 'stale' | 'request' | 'bypass' | 'method';
  forwardStatus?: number;
  stored?: boolean;
  /** Why it was not kept, or was served stale. */
  detail?: string;
  /** The agent that had it, if not this one. */
  holder?: string;
}

/** A response ready to be sent. Whoever gets one must `open` or `close` it. */
export interface Resource {
  status: number;
  statusText?: string;
  /** Without Content-Length and hop-by-hop headers. */
  headers: HeaderMap;
  length?: number;
  /** Absent for a response that comes straight from the origin. */
  ageSeconds?: number;
  outcome: Outcome;
  /** Absent for a response that went past the cache. */
  provenance?: Provenance;
  /** Written by the agent itself, with a content policy of its own: it needs no sandbox. */
  isOwnPage?: boolean;
  /** The whole body, if it is in RAM: send it without `open`. Valid until `close`. */
  bytes?: Buffer;
  /** Told how many of `bytes` were sent. What is read through `open` counts itself. */
  countSent?(bytes: number): void;
  /** False for a response passed through, which can be opened once, from its start. */
  seekable: boolean;
  /** Bytes from `start` up to but not including `end`. A digest is checked on a whole read. */
  open(start?: number, end?: number): Body;
  close(): void;
}
