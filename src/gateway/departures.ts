import type { IncomingMessage, ServerResponse } from 'node:http';
import type { Socket } from 'node:net';
import { Cancellation } from '../base/deadline.ts';

/** Tells the cache of clients that leave in mid-response. A signal is dear, so a connection has one. */
export class Departures {
  private readonly watched = new WeakMap<
    Socket,
    { signal: AbortSignal; response: ServerResponse }
  >();

  signalFor({ socket }: IncomingMessage, response: ServerResponse): AbortSignal {
    const known = this.watched.get(socket);
    if (known) return Object.assign(known, { response }).signal;
    const cancellation = new Cancellation();
    const { signal } = cancellation;
    const watch = { signal, response };
    this.watched.set(socket, watch);
    socket.once('close', () => watch.response.writableEnded || cancellation.cancel());
    return signal;
  }
}
