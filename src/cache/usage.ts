import { LRUCache } from 'lru-cache';
import type { Member } from '../group/index.ts';
import type { Contact } from '../peer/index.ts';
import type { Store } from '../store/index.ts';
import { REPLICAS_NOTED } from './limits.ts';
import type { PartRequest } from './part-request.ts';

/** Where the path of a request meets replication. All synchronous, and cheap enough for every hit. */
export interface ReplicationHooks {
  /** Extra copies to peek at, in order, before the winners. Empty sends the reader to the winners. */
  copiesToTry(partId: string, ranked: readonly Member[]): readonly Contact[];
  /** This agent served a part from RAM or disk, to a peer or (no `reader`) to its own client. */
  served(partId: string, bytes: number, reader?: Contact): void;
  /**
   * True turns a peek that came from `copiesToTry` away to the reader's next choice. A request is
   * never turned away: the next winner would count it, and keep a copy for good.
   */
  overflows(partId: string): boolean;
  /** A small CBOR value that rides on this agent's reply to a peer. */
  noteFor(partId: string, reader: Contact): unknown;
  /** A peer's answer, with its note. `found` is false if it did not have the part. */
  heard(partId: string, from: Contact, found: boolean, note: unknown): void;
}

const NO_REPLICATION: ReplicationHooks = {
  copiesToTry: () => [],
  served() {},
  overflows: () => false,
  noteFor: () => undefined,
  heard() {},
};

/** Tells placement and replication what is asked for. */
export class Usage {
  /** Replication needs the load reports, which need the gateway, so it starts after the cache. */
  replication = NO_REPLICATION;
  /** Copies that replication made, and that no reader has asked for as a winner's since. */
  readonly replicas = new LRUCache<string, true>({ max: REPLICAS_NOTED });

  constructor(private readonly store: Store) {}

  /** A hit on a relayed copy or a replica is load, but no reason for this disk to want the part. */
  countHit(id: string, bytes: number): void {
    if (this.store.isOnDisk(id) && !this.replicas.has(id)) this.store.disk.count(id);
    this.replication.served(id, bytes);
  }

  countAsWinner({ id, admission }: PartRequest): void {
    // A last resort was counted here when it was declined.
    if (admission !== 'last-resort') this.store.disk.count(id);
    this.replicas.delete(id);
  }
}
