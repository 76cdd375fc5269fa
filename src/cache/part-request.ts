import type { CacheRequest } from '../http/index.ts';
import { type Head, type Part, partLength } from '../store/index.ts';
import type { Attempts } from './attempts.ts';

/** A request for one part, as it goes to a winner. */
export interface PartRequest {
  id: string;
  request: CacheRequest;
  /** Absent for the item's entry. */
  segment?: { index: number; head: Head };
  /** The first byte wanted, within the part. */
  start: number;
  /** Whether the asker's config lets it reach this origin even on a private address. */
  configured: boolean;
  /** To be neither asked of peers nor offered to them. */
  isPrivate: boolean;
  /** Set for a variant other than the URL's first. */
  isVariant?: boolean;
  /** `last-resort`: everyone has declined, so relay it. `pin`: keep it here whatever its rank. */
  admission: 'by-rank' | 'last-resort' | 'pin';
  /** `ahead`: not needed yet. `slow`: the client has proved too slow to be lent relay memory. */
  reading?: 'ahead' | 'slow';
  /** The member that asks, if it has no copy, and so need not be asked for one. */
  lackedBy?: string;
  attempts: Attempts;
}

/** Where a fill starts to look. Once a peer's copy has proved stale, only the origin can help. */
export type Start = 'copies' | 'origin';

export type Answer =
  | { kind: 'part'; part: Part }
  /** The entry is another variant's: ask again under the key made from this head. */
  | { kind: 'varies'; head: Head }
  /** Try the next winner. */
  | { kind: 'declined' }
  /** It cannot be shared: fetch it yourself. */
  | { kind: 'bypass' };

export const DECLINED: Answer = { kind: 'declined' };
export const BYPASS: Answer = { kind: 'bypass' };

/** The bytes in the segment that is asked for, if its head tells. */
export function segmentLength({ segment }: PartRequest): number | undefined {
  return segment && partLength({ head: segment.head, segment: segment.index });
}
