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
  /** Every entry. Reads the catalogue, and opens no item. */
  entries(): AsyncIterable<PartInfo>;
  /** A protected part is not evicted, and an entry is replaced only by a whole successor. */
  protect(partId: string, isProtected: boolean): void;
  /** Told when the origin seems to have changed a pinned item, which is then to be kept again. */
  onPinOutdated(listener: (entryId: string) => void): void;
  readonly purges: PurgeRules;
  /**
   * Deletes the matching parts that `purges` outlaws, and resolves to the number of items. Rejects
   * if some may be left on the disk.
   */
  purge(target: Pick<Purge, 'urls' | 'prefix'>): Promise<number>;
  /** While false, the agent acts as if it held nothing. */
  setCaughtUp(isCaughtUp: boolean): void;
  /** Undefined unless the agent is catching up on purges. Settles within a few seconds. */
  whenCaughtUp(): Promise<void> | undefined;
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
