import { writevSync } from 'node:fs';
import { Socket } from 'node:net';
import {
  GATEWAY_JOINED_HEAD_BYTES,
  GATEWAY_READ_BYTES,
  GATEWAY_REFUSAL_TIMEOUT_MS,
} from '../limits.ts';

/** An event like `data`, whose bytes are valid only during the call. With no listener, `data` comes. */
export const LENT_DATA = 'lentData';

/** What Node does not document of a socket. Each use does without it, if it has gone. */
type Inside = Socket & {
  _handle?: { fd?: number; useUserBuffer?: unknown } | null;
  _unrefTimer?(): void;
};

let readBuffer: Buffer | undefined;
const headBuffer = Buffer.allocUnsafeSlow(GATEWAY_JOINED_HEAD_BYTES);

/**
 * Gives a socket in the place of one that has just been accepted. It reads into a buffer that all
 * share, which spares a sixth of a hit from RAM. Node offers that only for a new socket, so the
 * connection is moved to one by its handle.
 */
export function withLentData(accepted: Socket): Socket {
  const inside: Inside = accepted;
  const handle = inside._handle;
  if (!handle?.useUserBuffer || accepted.bytesRead > 0) return accepted;
  inside._handle = null;
  accepted.destroy();
  readBuffer ??= Buffer.allocUnsafeSlow(GATEWAY_READ_BYTES);
  const buffer = readBuffer;
  const callback = (count: number): boolean => {
    const bytes = buffer.subarray(0, count);
    return socket.emit(LENT_DATA, bytes) || socket.push(Buffer.from(bytes));
  };
  const options: object = { handle, allowHalfOpen: true, onread: { buffer, callback } };
  const socket = new Socket(options);
  return socket;
}

/**
 * Writes a head and a body with one system call, and copies neither. What the kernel takes at once
 * goes past the stream and its `bytesWritten`, which for a small response is a tenth of the cost.
 */
export function writeTogether(socket: Inside, head: string, body: Buffer): void {
  const written = writeDirectly(socket, head, body);
  if (written === head.length + body.length) return;
  socket.cork();
  if (written < head.length) socket.write(head.slice(written), 'latin1');
  socket.write(body.subarray(Math.max(0, written - head.length)));
  socket.uncork();
}

function writeDirectly(socket: Inside, head: string, body: Buffer): number {
  const descriptor = socket._handle?.fd ?? -1;
  const isNext = socket.writableLength === 0 && head.length <= headBuffer.length;
  if (descriptor < 0 || !isNext || !socket._unrefTimer) return 0;
  socket._unrefTimer();
  try {
    return writevSync(descriptor, [headBuffer.subarray(0, headBuffer.write(head, 'latin1')), body]);
  } catch {
    // The stream waits for room, or meets the same error and reports it.
    return 0;
  }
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
