import type { ServerResponse } from 'node:http';
import type { Socket } from 'node:net';
import { HttpError } from '../base/errors.ts';
import { GATEWAY_MAX_PIPELINED } from '../limits.ts';

/**
 * Node hands over pipelined requests all at once, and never closes a response that is still
 * queued when its client leaves. So a request starts only when the connection is its own.
 */
export class Pipelines {
  private readonly waiting = new WeakMap<Socket, number>();

  whenItsTurn(socket: Socket, response: ServerResponse, start: () => void): void {
    const count = this.waiting.get(socket) ?? 0;
    if (count >= GATEWAY_MAX_PIPELINED) {
      throw new HttpError(429, `at most ${GATEWAY_MAX_PIPELINED} requests can be pipelined`);
    }
    this.waiting.set(socket, count + 1);
    response.once('socket', () => {
      this.waiting.set(socket, (this.waiting.get(socket) ?? 1) - 1);
      // Node is still handing the socket over.
      process.nextTick(start);
    });
  }
}
