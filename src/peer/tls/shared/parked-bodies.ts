import type { Cancellation } from '../../../base/async/cancellation.ts';
import type { Body } from '../../../base/bytes/body.ts';
import { PARKED_BODIES, PARKED_MS } from '../../limits.ts';

interface Parked {
  body: Body;
  call: Cancellation;
  expiry: NodeJS.Timeout;
}

/** Bodies that are too large or too slow for a shared link, until their callers come for them. */
export class ParkedBodies {
  private readonly parked = new Map<unknown, Parked>();
  /** From chance, so that a ticket from before a restart fetches nothing. */
  private lastTicket = Math.floor(Math.random() * 2 ** 48);

  park(body: Body, call: Cancellation): number {
    if (this.parked.size >= PARKED_BODIES) {
      body.close();
      throw new Error(`${PARKED_BODIES} bodies are waiting for their readers already`);
    }
    const ticket = ++this.lastTicket;
    const expiry = setTimeout(() => this.abandon(ticket), PARKED_MS);
    this.parked.set(ticket, { body, call, expiry });
    return ticket;
  }

  take(ticket: unknown): Parked | undefined {
    const parked = this.parked.get(ticket);
    clearTimeout(parked?.expiry);
    this.parked.delete(ticket);
    return parked;
  }

  stop(): void {
    for (const ticket of this.parked.keys()) this.abandon(ticket);
  }

  abandon(ticket: unknown): void {
    const parked = this.take(ticket);
    parked?.body.close();
    parked?.call.cancel();
  }
}
