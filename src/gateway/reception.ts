import type { Socket } from 'node:net';
import { HttpError, messageOf } from '../base/errors.ts';
import type { Context } from '../context.ts';
import { errorStatus, isFinalStatus, type Resource } from '../http/index.ts';
import type { Admission } from './admission.ts';
import type { Dispatcher } from './dispatcher.ts';
import { RefusalLog } from './refusal-log.ts';
import { Connection, type Service } from './wire/connection.ts';
import type { HttpRequest } from './wire/request.ts';
import type { HttpResponse } from './wire/response.ts';
import { breakOff, withLentData } from './wire/sockets.ts';

/** A request target's query, and its user and password. */
const SECRET_PARTS = /\?.*|(?<=\/\/|^\/https?\/)[^/]*@/g;

/** Takes clients in, and turns every failure into something that they can see. */
export class Reception implements Service {
  private readonly connections = new Set<Connection>();
  private readonly refusedClients: RefusalLog;
  private readonly refusedOrigins: RefusalLog;

  constructor(
    private readonly context: Context,
    private readonly admission: Admission,
    private readonly dispatcher: Pick<Dispatcher, 'dispatch' | 'fetchAhead'>,
  ) {
    this.refusedClients = new RefusalLog(context.log, 'a client');
    this.refusedOrigins = new RefusalLog(context.log, 'an origin');
  }

  onConnection(accepted: Socket): void {
    const socket = withLentData(accepted);
    const refusal = this.admission.onConnection(socket);
    if (refusal) this.refusedClients.note(refusal.message);
    if (socket.destroyed) return;
    const connection = new Connection(socket, this, this.context.config.clients.timeout, refusal);
    this.connections.add(connection);
    socket.once('close', () => this.connections.delete(connection));
  }

  isBusy(): boolean {
    return [...this.connections].some((connection) => connection.isBusy);
  }

  serve(request: HttpRequest, response: HttpResponse): void {
    try {
      if (request.refusal) throw request.refusal;
      this.dispatcher
        .dispatch(request, response)
        ?.catch((error: unknown) => this.fail(request, response, error));
    } catch (error) {
      this.fail(request, response, error);
    }
  }

  fetchAhead(request: HttpRequest): Promise<Resource> | undefined {
    try {
      return this.dispatcher.fetchAhead(request);
    } catch {
      // In its turn it meets the same error, which can then be sent.
      return undefined;
    }
  }

  /** Answers with the error, or breaks the connection if part of another answer has gone out. */
  private fail(request: HttpRequest, response: HttpResponse, error: unknown): void {
    const { log, identity } = this.context;
    log.debug(`${request.method} ${request.url.replace(SECRET_PARTS, '')}: ${messageOf(error)}`);
    if (response.isLost) return;
    const { status, message } = this.asHttpError(error);
    if (response.isEnded) return;
    if (response.isStarted) return void breakOff(request.socket);
    const fields = {
      'content-type': 'text/plain; charset=utf-8',
      'x-content-type-options': 'nosniff',
      'cache-control': 'no-store',
      'cache-status': errorStatus(identity.name),
    };
    response.send(status, fields, `mashcache: ${message}\n`);
  }

  private asHttpError(error: unknown): HttpError {
    // A peer may have chosen the status.
    if (error instanceof HttpError && isFinalStatus(error.status)) {
      // The message is all that is left of a refusal that a peer has passed on.
      if (error.message.endsWith('origins.allow')) this.refusedOrigins.note(error.message);
      return error;
    }
    this.context.log.warn(`a request failed unexpectedly: ${messageOf(error)}`);
    return new HttpError(502, 'the request failed inside this agent; its log says why');
  }
}
