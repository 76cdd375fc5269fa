import { Socket, type SocketConstructorOpts } from 'node:net';
import { GATEWAY_READ_BYTES, GATEWAY_REFUSAL_TIMEOUT_MS } from '../limits.ts';

/** An event like `data`, whose bytes are valid only during the call. With no listener, `data` comes. */
export const LENT_DATA = 'lentData';

let readBuffer: Buffer | undefined;

/**
 * Gives a socket in the place of one that has just been accepted. It reads into a buffer that all
 * share, which spares a sixth of a hit from RAM. Node offers that only for a new socket, so the
 * connection is moved to one by its undocumented handle. Without that, the socket stays as it is.
 */
export function withLentData(accepted: Socket): Socket {
  const inside = accepted as Socket & { _handle?: SocketConstructorOpts['handle'] | null };
  const handle = inside._handle;
  if (!handle || !('useUserBuffer' in handle) || accepted.bytesRead > 0) return accepted;
  inside._handle = null;
  accepted.destroy();
  readBuffer ??= Buffer.allocUnsafeSlow(GATEWAY_READ_BYTES);
  const buffer = readBuffer;
  const callback = (count: number): boolean => {
    const bytes = buffer.subarray(0, count);
    return socket.emit(LENT_DATA, bytes) || socket.push(Buffer.from(bytes));
  };
  const options = { handle, allowHalfOpen: true, onread: { buffer, callback } };
  const socket = new Socket(options);
  return socket;
}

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
