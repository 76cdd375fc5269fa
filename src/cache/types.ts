import type { Body } from '../base/body.ts';
import type { Contact } from '../peer/types.ts';

/** Names in lower case. Only `set-cookie` is ever a list. */
export type HeaderMap = Record<string, string | string[]>;

/** What a source knows about a URL. Plain data, because it crosses peer links. */
export interface Policy {
  /**
   * `immutable`: a 200 is fresh for ever, whatever either side's headers say. `mutable`: kept
   * whatever the origin's freshness, reused for `freshSeconds`, and served stale at once while the
   * origin is away. Absent: RFC 9111 alone decides.
   */
  kind?: 'immutable' | 'mutable';
  freshSeconds?: number;
  /** `ALGORITHM:HEX` of a 200's body: sha1, sha256, sha512, or `git-sha1` for a git blob. */
  digest?: string;
  /** Follow redirects, and keep the final body under the first URL. */
  followRedirects?: boolean;
  /** Headers of the first hop that override the final one's. */
  firstHopHeaders?: string[];
  /** Answer a registry's Bearer challenge with an anonymous token. */
  anonymousBearer?: boolean;
  /** Added to the cache key, for a response that depends on more than its URL and Vary. */
  variant?: string;
  /** Take no peer's word: use this agent's own tiers and the origin only. */
  local?: boolean;
}

export interface CacheRequest {
  /** Absolute, with no fragment or user. */
  url: string;
  /** End-to-end headers to send on. The cache leaves out conditional and range headers itself. */
  headers: HeaderMap;
  policy: Policy;
  /** Set when only part of the body is wanted (a range, or 0 for HEAD): the first byte needed. */
  firstByte?: number;
  /** Awaited for each chunk that this agent reads from the origin for it. For `keep`'s rate cap. */
  pace?: (bytes: number) => Promise<void>;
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
  /** The whole body, if it is in RAM: send it without `open`. */
  bytes?: Buffer;
  /** False for a response passed through, which can be opened once, from its start. */
  seekable: boolean;
  /** Bytes from `start` up to but not including `end`. A digest is checked on a whole read. */
  open(start?: number, end?: number): Body;
  close(): void;
}

export interface Cache {
  /** Rejects with an HttpError. A status of 206 is a range that the origin served itself. */
  get(request: CacheRequest): Promise<Resource>;
  /** The same, synchronously, for a fresh item that is whole in RAM. */
  getFromRam(request: CacheRequest): Resource | undefined;
  /** Forgets a URL throughout the group, as after an unsafe method. */
  invalidate(url: string): Promise<void>;
  /** Fetches the whole item and stores every part of it on this agent, protected from eviction. */
  keep(
    request: CacheRequest,
    onBytes?: (count: number) => void | Promise<void>,
  ): Promise<{ partIds: string[]; bytes: number }>;
  /** Who in the group holds the item, and until when. Counts and fetches nothing. */
  explain(request: CacheRequest): Promise<Explanation>;
}

export interface Explanation {
  /** Names, best first. */
  winners: string[];
  copies: { holder: string; length?: number; ageSeconds: number; freshSeconds: number }[];
  /** Why this agent last passed the URL on without keeping it. */
  notKept?: string;
}

/** The stored unit is a part: an item's entry, or one segment of its body. */
export interface PartInfo {
  id: string;
  url: string;
  /** Absent for an entry. */
  segment?: number;
  /** The length of the whole item. */
  length?: number;
  diskBytes: number;
  ageSeconds: number;
  /** Fetched with a client's credentials: never to be listed to another agent. */
  private: boolean;
}

/** What this agent holds, for the parts of the agent that manage or report it. */
export interface Holdings {
  has(partId: string): boolean;
  ids(): Iterable<string>;
  /** Grows whenever the set of ids changes. */
  readonly revision: number;
  describe(partId: string): Promise<PartInfo | undefined>;
  /** Every entry. Reads the disk, so stop as soon as you have enough. */
  entries(): AsyncIterable<PartInfo>;
  /** Copies a part from a peer, never from the origin. False if it could not. */
  copyFrom(partId: string, holder: Contact): Promise<boolean>;
  /** Deletes a copy unless it is protected, or has been asked for as a winner's and deserves its place. */
  release(partId: string): boolean;
  protect(partId: string, isProtected: boolean): void;
  /** Stops serving matching items at once, and resolves to their number when they are deleted. */
  purge(matches: (url: string) => boolean): Promise<number>;
  /** While false, the agent acts as if it held nothing. */
  setOffering(offering: boolean): void;
  /** Takes bytes that are stored elsewhere in the data folder out of the cache's quota. */
  setReservedBytes(bytes: number): void;
  setStrictness(strictness: number): void;
  stats(): StoreStats;
}

export interface StoreStats {
  items: number;
  parts: number;
  bytes: number;
  capacityBytes: number;
  ramBytes: number;
  /** Since the agent started. */
  writtenBytes: number;
  /** Set while the disk cannot be written and the agent only relays. */
  fault?: string;
}

/** Totals since the agent started. */
export interface Traffic {
  /** Answers to this agent's clients, by where they came from. */
  requests: Record<Tier, number>;
  bytes: Record<Tier, number>;
  peerRequests: number;
  peerBytes: number;
}
