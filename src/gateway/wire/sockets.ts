import type { Socket } from 'node:net';
import { GATEWAY_REFUSAL_TIMEOUT_MS } from '../limits.ts';

/** With a reset, because to a client that knows no length a plain close means "complete". */
export function breakOff(socket: Socket): void {
  // libuv cannot reset a socket that is shutting down, and Node would then never close it.
  if (socket.destroyed || socket.writableEnded) socket.destroy();
  else socket.resetAndDestroy();
}

/** Closing with unread input would reset the connection, and the client would lose its answer. */
export function closeGently(socket: Socket): void {
  socket.end().resume();
  const timer = setTimeout(() => socket.destroy(), GATEWAY_REFUSAL_TIMEOUT_MS);
  socket.once('close', () => clearTimeout(timer));
}
