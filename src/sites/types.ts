import type { Signal } from '../base/async/cancellation.ts';
import type { Body } from '../base/bytes/body.ts';
import type { PeerMethod, PeerReply } from '../peer/index.ts';

/** A linked site that may be asked now: its link is up, within its hours and under its quota. */
export interface Friend {
  /** The site's id, which is the same at every site that knows it. */
  id: string;
  /** What this community calls it. */
  name: string;
  rttMs: number;
  /** From the friend to here. */
  bytesPerSecond: number;
  /** One for each of its agents that this one is connected to, its gateway first. */
  lanes: string[];
  /** Made by an introduction, and not kept in the log. */
  isShortcut: boolean;
}

/** One kind of message between friends. Both schemas check what a stranger sent. */
export type Topic<Args, Value> = PeerMethod<Args, Value>;

export interface Asking {
  /** For the reply's value. Its body fails only by falling silent. */
  deadlineMs: number;
  lane?: string;
  signal?: Signal;
}

/** The links that this agent carries. Rate caps and quotas count all that passes here. */
export interface Friends {
  readonly siteId: string;
  /** What friends call this agent's connections. */
  readonly lane: string;
  list(): Friend[];
  /** Connects to the friend's other agents too, at the addresses that its invite gave. */
  dialOthers(friendId: string): void;
  /** Told when a friend comes or goes. */
  onChange(listener: () => void): void;
  /** The caller closes the reply's body. */
  ask<Args, Value>(
    friendId: string,
    topic: Topic<Args, Value>,
    args: Args,
    asking: Asking,
  ): Promise<PeerReply<Value>>;
  /** `signal` is aborted if the friend goes away. Only a UserError's text reaches it. */
  onAsk<Args, Value>(
    topic: Topic<Args, Value>,
    handler: (
      args: Args,
      friendId: string,
      signal: Signal,
    ) => PeerReply<Value> | Promise<PeerReply<Value>>,
  ): void;
  /** Drops the link until an admin resumes it, and reports why. */
  noteLie(friendId: string, what: string): void;
}

/** Links that last only while this agent runs, and need no admin. */
export interface Shortcuts {
  /** An invite for that site alone. Undefined unless this agent listens. */
  invite(siteId: string): string | undefined;
  /** Resolves once the link is up. Only addresses that `mayDial` passes are tried. */
  accept(siteId: string, invite: string, mayDial: (ip: string) => boolean): Promise<void>;
  drop(siteId: string): void;
}

/** What the whole site may give by digest (`ALGORITHM:HEX`): nothing private, nothing purged. */
export interface Shelf {
  digests(): AsyncIterable<string>;
  /** Undefined unless all of it is held. */
  lengthOf(digest: string): Promise<number | undefined>;
  /** `length` is the whole item's. */
  open(digest: string, start: number): Promise<{ length: number; body: Body } | undefined>;
}

/** A place that claims to have an item. Its bytes are unchecked. */
export interface Source {
  /** The id of the friend through which the bytes come. */
  friend: string;
  hops: number;
  length: number;
  bytesPerSecond: number;
  open(start: number): Promise<Body>;
  /** Its bytes did not match the digest. */
  wasWrong(): void;
}

/** What the overlay adds to the transfers between direct friends. */
export interface Farther {
  /** Finds an item among the friends of friends. */
  find(digest: string, deadlineMs: number): Promise<Source | undefined>;
  /** Told of each read from a friend. Gives the lane of its deputy for the item, if it has one. */
  beforeRead(friendId: string, digest: string): string | undefined;
  /** Counts what a friend is sent in this agent's load. */
  counted(friendId: string, digest: string, body: Body): Body;
}
