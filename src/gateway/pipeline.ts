import type { IncomingMessage, ServerResponse } from 'node:http';
import type { Socket } from 'node:net';
import { HttpError } from '../base/errors.ts';
import type { Resource } from '../http/index.ts';
import { GATEWAY_MAX_PIPELINED, GATEWAY_PIPELINE_LOOKAHEAD } from './limits.ts';

interface Waiting {
  request: IncomingMessage;
  early?: Promise<Resource>;
}

/**
 * Node hands over pipelined requests all at once, and never closes a response that is still
 * queued when its client leaves. So a request is answered only when the connection is its own,
 * and just the next few are fetched ahead, to hide the origin's round trips.
 */
export class Pipelines {
  private readonly queues = new WeakMap<Socket, Waiting[]>();

  /** `fetchAhead` gives undefined for a request that must not start before its turn. */
  constructor(
    private readonly fetchAhead: (request: IncomingMessage) => Promise<Resource> | undefined,
  ) {}

  /** `start` takes over whatever was fetched ahead. */
  whenItsTurn(
    request: IncomingMessage,
    response: ServerResponse,
    start: (early: Promise<Resource> | undefined) => void,
  ): void {
    const queue = this.queueOf(request.socket);
    if (queue.length >= GATEWAY_MAX_PIPELINED) {
      throw new HttpError(429, `at most ${GATEWAY_MAX_PIPELINED} requests can be pipelined`);
    }
    const waiting: Waiting = { request };
    if (queue.push(waiting) <= GATEWAY_PIPELINE_LOOKAHEAD) this.begin(waiting);
    response.once('socket', () => {
      if (queue.shift() !== waiting) return;
      // Node is still handing the socket over.
      process.nextTick(start, waiting.early);
      const next = queue[GATEWAY_PIPELINE_LOOKAHEAD - 1];
      if (next) this.begin(next);
    });
  }

  private begin(waiting: Waiting): void {
    waiting.early = this.fetchAhead(waiting.request);
    // A failure is reported when the request's turn comes.
    waiting.early?.catch(() => undefined);
  }

  private queueOf(socket: Socket): Waiting[] {
    const known = this.queues.get(socket);
    if (known) return known;
    const queue: Waiting[] = [];
    this.queues.set(socket, queue);
    socket.once('close', () => {
      for (const { early } of queue.splice(0)) {
        early?.then((resource) => resource.close()).catch(() => undefined);
      }
    });
    return queue;
  }
}
