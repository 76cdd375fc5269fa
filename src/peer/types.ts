import type { GenericSchema } from 'valibot';
import type { Signal } from '../base/async/cancellation.ts';
import type { Soon } from '../base/async/soon.ts';
import type { Body } from '../base/bytes/body.ts';
import type { Contact } from './contact.ts';
import type { PeerHealth } from './health.ts';

export interface PeerReply<Value = unknown> {
  value: Value;
  body?: Body;
  /** A small body that is whole in memory. A handler gives this or `body`; a caller gets both. */
  bytes?: Buffer;
  /** Lets the buffer of `bytes` be used again. Optional, for whoever uses them last. */
  release?(): void;
}

export interface IncomingCall {
  /** Aborted if the caller goes away before the whole reply is sent. */
  readonly signal?: Signal;
}

export interface PeerMethod<Args, Value> {
  name: string;
  /** Use `v.object`, which ignores the fields that a newer agent adds. */
  args: GenericSchema<unknown, Args>;
  value: GenericSchema<unknown, Value>;
  /** Its values may travel as JSON, which is quicker. No field's being undefined may matter. */
  isPlain?: boolean;
}

/** Calls between agents, over TLS with the community's key. */
export interface Peers {
  /** The port this agent listens on. */
  readonly port: number;
  handle<Args, Value>(
    method: PeerMethod<Args, Value>,
    handler: (args: Args, caller: Contact, call: IncomingCall) => Soon<PeerReply<Value>>,
  ): void;
  /**
   * Rejects if the peer falls silent, or has not replied within `deadlineMs`. A call to this
   * agent's own id runs its handler directly. The caller closes the reply's body. `signal` reaches
   * the handler.
   */
  call<Args, Value>(
    peer: Contact,
    method: PeerMethod<Args, Value>,
    args: Args,
    deadlineMs: number,
    signal?: Signal,
  ): Promise<PeerReply<Value>>;
  readonly health: PeerHealth;
}
