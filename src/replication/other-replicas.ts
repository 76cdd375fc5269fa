import type { Replicas } from '../cache/index.ts';

/** How an agent gains and loses extra copies of one kind of item. */
export type ReplicaKeeper = Pick<Replicas, 'copyFrom' | 'release'>;

/** Items that are no cached parts, but are governed as if they were: the partitions of the index. */
export interface OtherReplicas extends ReplicaKeeper {
  /** Whether the item is of this kind. */
  has(item: string): boolean;
  /** Whether this agent has a copy. */
  holds(item: string): boolean;
}
