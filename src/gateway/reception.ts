import type { IncomingMessage, ServerResponse } from 'node:http';
import type { Socket } from 'node:net';
import { HttpError, messageOf } from '../base/errors.ts';
import type { Context } from '../context.ts';
import type { Resource } from '../http/index.ts';
import type { Origin } from '../origin/index.ts';
import type { Admission } from './admission.ts';
import type { Dispatcher } from './dispatcher.ts';
import { GATEWAY_MAX_URL_BYTES } from './limits.ts';
import { Pipelines } from './pipeline.ts';
import { RefusalLog } from './refusal-log.ts';
import { describeBadRequest, endWithError, sendError } from './respond/errors.ts';
import { offerPlainRequests } from './respond/plain-hit.ts';
import { breakOff } from './respond/send-body.ts';
import { openTunnel } from './tunnel.ts';

/** A request target's query, and its user and password. */
const SECRET_PARTS = /\?.*|(?<=\/\/|^\/https?\/)[^/]*@/g;

/** Applies the limits to what arrives, and turns every failure into something a client can see. */
export class Reception {
  private readonly pipelines = new Pipelines((request) => this.dispatcher.fetchAhead(request));
  /** Connections on which a response is under way. */
  private readonly busy = new WeakMap<Socket, ServerResponse>();
  private readonly refusedClients: RefusalLog;
  private readonly refusedOrigins: RefusalLog;

  constructor(
    private readonly context: Context,
    private readonly admission: Admission,
    private readonly dispatcher: Dispatcher,
    private readonly origin: Origin,
  ) {
    this.refusedClients = new RefusalLog(context.log, 'a client');
    this.refusedOrigins = new RefusalLog(context.log, 'an origin');
  }

  onConnection(socket: Socket): void {
    this.admission.onConnection(socket);
    const refusal = this.admission.refusalOf(socket);
    if (refusal) return void this.refusedClients.note(refusal.message);
    offerPlainRequests(socket, (request) => this.dispatcher.answerFromRam(request));
  }

  onRequest(request: IncomingMessage, response: ServerResponse, early?: Promise<Resource>): void {
    const { socket } = request;
    try {
      const refusal = this.admission.refusalOf(socket);
      if (refusal) {
        response.shouldKeepAlive = false;
        throw refusal;
      }
      if ((request.url?.length ?? 0) > GATEWAY_MAX_URL_BYTES) {
        throw new HttpError(414, `the URL is longer than ${GATEWAY_MAX_URL_BYTES} bytes`);
      }
      if (!response.socket) {
        this.pipelines.whenItsTurn(request, response, (fetched) =>
          this.onRequest(request, response, fetched),
        );
        return;
      }
      const pending = this.dispatcher.dispatch(request, response, early);
      if (!response.writableEnded) this.watch(request, response);
      pending?.catch((error: unknown) => this.fail(request, response, error));
    } catch (error) {
      this.fail(request, response, error);
    }
  }

  onConnect({ socket, url = '' }: IncomingMessage, early: Buffer): void {
    socket.on('error', () => socket.destroy());
    const refusal = this.admission.refusalOf(socket);
    const opening = refusal ? Promise.reject(refusal) : openTunnel(socket, url, early, this.origin);
    opening.catch((error: unknown) => {
      if (!socket.destroyed)
        endWithError(socket, this.asHttpError(error), this.context.identity.name);
    });
  }

  onBadRequest(error: Error, socket: Socket): void {
    if (socket.writableEnded) return;
    const answer = describeBadRequest(error);
    const isMidResponse = this.busy.has(socket) || socket.writableLength > 0;
    if (answer && socket.writable && !isMidResponse)
      endWithError(socket, answer, this.context.identity.name);
    else breakOff(socket);
  }

  /** A quiet connection is the client's fault only if it is the client's turn to read or send. */
  private watch(request: IncomingMessage, response: ServerResponse): void {
    const { socket } = request;
    this.busy.set(socket, response);
    response.once('close', () => this.busy.get(socket) === response && this.busy.delete(socket));
    response.on('timeout', () => {
      if (socket.writableLength > 0 || !request.complete) breakOff(socket);
    });
  }

  private fail(request: IncomingMessage, response: ServerResponse, error: unknown): void {
    const { log, identity } = this.context;
    log.debug(`${request.method} ${request.url?.replace(SECRET_PARTS, '')}: ${messageOf(error)}`);
    if (!request.socket.destroyed)
      sendError(request, response, this.asHttpError(error), identity.name);
  }

  private asHttpError(error: unknown): HttpError {
    if (error instanceof HttpError) {
      // The message is all that is left of a refusal that a peer has passed on.
      if (error.message.endsWith('origins.allow')) this.refusedOrigins.note(error.message);
      return error;
    }
    this.context.log.warn(`a request failed unexpectedly: ${messageOf(error)}`);
    return new HttpError(502, 'the request failed inside this agent; its log says why');
  }
}
