import type { CacheRequest } from '../http/index.ts';
import type { Head, Part } from '../store/index.ts';

/** A request for one part, as it goes to a winner. */
export interface Ask {
  id: string;
  request: CacheRequest;
  /** Absent for the item's entry. */
  segment?: { index: number; head: Head };
  /** The first byte wanted, within the part. */
  start: number;
  /** Whether the asker's config lets it reach this origin even on a private address. */
  configured: boolean;
  /** To be neither asked of peers nor offered to them. */
  private: boolean;
  /** Set for a variant other than the URL's first. */
  isVariant?: boolean;
  /** Not needed yet. */
  isReadAhead?: boolean;
  /** The client has proved too slow to be lent relay memory. */
  isSlow?: boolean;
  /** Everyone has declined, so relay it. */
  lastResort?: boolean;
  /** Keep it here whatever its rank. */
  pinned?: boolean;
}

export type Answer =
  | { kind: 'part'; part: Part }
  /** The entry is another variant's: ask again under the key made from this head. */
  | { kind: 'varies'; head: Head }
  /** Try the next winner. */
  | { kind: 'declined' }
  /** It cannot be shared: fetch it yourself. */
  | { kind: 'bypass' };
