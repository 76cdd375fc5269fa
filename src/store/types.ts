import type { Contact } from '../peer/index.ts';
import type { Purge, PurgeRules } from './purge-rules.ts';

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
  readonly purges: PurgeRules;
  /**
   * Deletes the matching parts that `purges` outlaws, and resolves to the number of items. Rejects
   * if some may be left on the disk.
   */
  purge(target: Pick<Purge, 'urls' | 'prefix'>): Promise<number>;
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
