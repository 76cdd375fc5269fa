import type { Member } from '../group/types.ts';
import type { Contact } from '../peer/types.ts';

/** Where the path of a request meets replication. All synchronous, and cheap enough for every hit. */
export interface ReplicationHooks {
  /** Extra copies to peek at, in order, before the winners. Empty sends the reader to the winners. */
  copiesToTry(partId: string, ranked: readonly Member[]): readonly Contact[];
  /** This agent served a part from RAM or disk, to a peer or (no `reader`) to its own client. */
  served(partId: string, bytes: number, reader?: Contact): void;
  /**
   * True turns a peer away to its next choice: a `request` to the next winner, or a `peek` that
   * came from `copiesToTry`. The last resort is never turned away, nor is any other peek.
   */
  overflows(partId: string, call?: 'request' | 'peek'): boolean;
  /** A small CBOR value that rides on this agent's reply to a peer. */
  noteFor(partId: string, reader: Contact): unknown;
  /** A peer's answer, with its note. `found` is false if it did not have the part. */
  heard(partId: string, from: Contact, found: boolean, note: unknown): void;
}
