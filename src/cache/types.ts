import type { CacheRequest, Resource } from '../http/index.ts';
import type { Contact } from '../peer/index.ts';
import type { Head } from '../store/index.ts';
import type { Kept } from './item/keep.ts';

export interface Cache {
  /** Rejects with an HttpError. A status of 206 is a range that the origin served itself. */
  get(request: CacheRequest): Promise<Resource>;
  /** The same, synchronously, for a fresh, small item in RAM or on a quick disk. */
  getNow(request: CacheRequest): Resource | undefined;
  /** Forgets a URL throughout the group, as after an unsafe method. */
  invalidate(url: string): Promise<void>;
  /** Fetches the whole item and stores every part of it on this agent, protected from eviction. */
  keep(request: CacheRequest, onBytes?: (count: number) => void | Promise<void>): Promise<Kept>;
  /** Why this agent last passed the URL on without keeping it. */
  whyNotKept(url: string): string | undefined;
  entryIdOf(request: CacheRequest): string;
  /** Whether a member holds the part, or is receiving it. Counts and fetches nothing. */
  isInGroup(id: string): Promise<boolean>;
  /** The head that a member holds under an id. Counts and fetches nothing. */
  describeAt(member: Contact, id: string): Promise<Head | undefined>;
}
