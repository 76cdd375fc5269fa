import type { ServerResponse } from 'node:http';
import type { Socket } from 'node:net';
import { type Body, writeChunk } from '../../base/body.ts';
import { HttpError } from '../../base/errors.ts';
import { GATEWAY_HELD_TAIL_BYTES } from '../limits.ts';

/** With a reset, because to a client that knows no length a plain close means "complete". */
export function breakOff(socket: Socket): void {
  // libuv cannot reset a socket that is shutting down, and Node would then never close it.
  if (socket.destroyed || socket.writableEnded) socket.destroy();
  else socket.resetAndDestroy();
}

/**
 * Sends a body and closes it. The head waits for the first bytes, so an early failure can still
 * become an error response. The last bytes wait for the body's end, so a late failure, such as a
 * wrong digest, leaves the response visibly short.
 */
export async function sendBody(
  response: ServerResponse,
  body: Body,
  length: number | undefined,
  writeHead: () => void,
): Promise<void> {
  const release = (): void => body.close();
  response.once('close', release);
  try {
    let left = length ?? Number.POSITIVE_INFINITY;
    let tail: Buffer | undefined;
    while (!response.destroyed) {
      let chunk = await body.read();
      if (!chunk) break;
      if (chunk.length === 0) continue;
      left -= chunk.length;
      if (left < 0) throw new HttpError(502, `the body is longer than its ${length} bytes`);
      if (left === 0) {
        tail = Buffer.from(chunk.subarray(-GATEWAY_HELD_TAIL_BYTES));
        chunk = chunk.subarray(0, chunk.length - tail.length);
        if (chunk.length === 0) continue;
      }
      if (!response.headersSent) writeHead();
      await writeChunk(response, chunk);
    }
    if (response.destroyed) return;
    if (length !== undefined && left > 0) {
      throw new HttpError(502, `the body ended ${left} bytes short of its ${length}`);
    }
    if (!response.headersSent) writeHead();
    response.end(tail);
  } finally {
    response.off('close', release);
    body.close();
  }
}
