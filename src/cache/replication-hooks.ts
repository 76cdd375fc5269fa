import type { Member } from '../group/index.ts';
import type { Contact } from '../peer/index.ts';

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
