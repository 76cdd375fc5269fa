import type { Signal } from '../base/async/cancellation.ts';
import type { Soon } from '../base/async/soon.ts';
import type { Stoppable } from '../base/async/stoppable.ts';
import type { Context } from '../context.ts';
import type { Contact } from './contact.ts';
import type { IncomingCall, PeerReply } from './types.ts';

/** May throw as well as reject. */
export type Dispatch = (
  method: string,
  args: unknown,
  caller: Contact,
  call: IncomingCall,
) => Soon<PeerReply>;

export interface TransportCall {
  method: string;
  args: unknown;
  isPlain?: boolean;
  /** On the monotonic clock. Ends a peer that signals but never replies. */
  giveUpAt: number;
  /** Ends the wait for the reply, at both ends. A body that has begun is ended by closing it. */
  signal?: Signal;
}

/** Carries calls between authenticated agents. Types, deadlines and health are kept above it. */
export interface PeerTransport extends Stoppable {
  readonly port: number;
  call(peer: Contact, call: TransportCall): Promise<PeerReply>;
}

export type OpenTransport = (
  context: Context,
  listener: { dispatch: Dispatch; onUnreachable(peer: Contact): void },
) => Promise<PeerTransport>;
