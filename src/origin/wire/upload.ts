import type { Socket } from 'node:net';
import type { Readable } from 'node:stream';
import { HttpError } from '../../base/errors.ts';
import type { Exchange } from './exchange.ts';

export interface Upload {
  body: Readable;
  isChunked: boolean;
  onChunk(): void;
}

/** Sends a request's body, on a connection that carries nothing after it. */
export function upload({ body, isChunked, onChunk }: Upload, socket: Socket, to: Exchange): void {
  const abandon = (): void => to.fail(new HttpError(400, 'the upload was cut short'));
  if (body.destroyed) return void abandon();
  const send = (chunk: Buffer): void => {
    onChunk();
    if (!socket.writable || chunk.length === 0) return;
    socket.cork();
    if (isChunked) socket.write(`${chunk.length.toString(16)}\r\n`);
    socket.write(chunk);
    if (isChunked) socket.write('\r\n');
    socket.uncork();
    if (socket.writableNeedDrain) body.pause();
  };
  body
    .on('data', send)
    .once('end', () => isChunked && socket.writable && socket.write('0\r\n\r\n'))
    .once('close', () => body.readableEnded || !socket.writable || abandon())
    .resume();
  // An origin may answer before the upload is over; its sender must not be left blocked.
  socket.on('drain', () => body.resume()).once('close', () => body.off('data', send).resume());
}
