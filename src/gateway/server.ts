import { once } from 'node:events';
import { createServer, type IncomingMessage, type Server, type ServerResponse } from 'node:http';
import type { AddressInfo, Socket } from 'node:net';
import { codeOf, HttpError, messageOf, UserError } from '../base/errors.ts';
import type { Context, Stoppable } from '../context.ts';
import {
  GATEWAY_HEAD_TIMEOUT_MS,
  GATEWAY_MAX_HEAD_BYTES,
  GATEWAY_MAX_URL_BYTES,
} from '../limits.ts';
import { authorityOf, type Endpoint } from '../origin/addresses.ts';
import { ThisMachine } from '../origin/this-machine.ts';
import { readUpstreams } from '../origin/upstreams.ts';
import { Admission } from './admission.ts';
import { Dispatcher, type GatewayParts } from './dispatcher.ts';
import { describeBadRequest, endWithError, sendError } from './errors.ts';
import { OwnAddress } from './own-address.ts';
import { Pipelines } from './pipeline.ts';
import { Routes } from './routes.ts';
import { breakOff } from './send-body.ts';
import { openTunnel } from './tunnel.ts';
import type { Gateway } from './types.ts';

const LISTEN_ADVICE: Record<string, string> = {
  EADDRINUSE: 'the port is already in use; stop what has it, or choose another with --listen',
  EACCES: 'permission denied; choose a port above 1023 with --listen',
  EADDRNOTAVAIL: 'this machine does not have that address; change --listen',
};

/** Throws a UserError if the address cannot be listened on, or a setting is wrong. */
export async function startGateway(
  context: Context,
  parts: GatewayParts,
): Promise<Gateway & Stoppable> {
  const { config, identity, log } = context;
  const machine = new ThisMachine();
  const admission = new Admission(config.clients, machine);
  const server = createServer({
    maxHeaderSize: GATEWAY_MAX_HEAD_BYTES,
    headersTimeout: GATEWAY_HEAD_TIMEOUT_MS,
    connectionsCheckingInterval: GATEWAY_HEAD_TIMEOUT_MS,
    // One inactivity timer for each connection replaces both, and saves a timer for each request.
    requestTimeout: 0,
    keepAliveTimeout: 0,
  });
  server.timeout = config.clients.timeout;
  const listening = await listen(server, config.listen);
  const routes = new Routes(readUpstreams(config.upstreams), parts.sources);
  const dispatcher = new Dispatcher(identity, parts, routes, new OwnAddress(listening, machine));
  const reception = new Reception(context, admission, dispatcher, parts);
  server
    .on('connection', (socket) => admission.onConnection(socket))
    .on('request', (request, response) => reception.onRequest(request, response))
    .on('connect', (request, _socket, early) => reception.onConnect(request, early))
    .on('clientError', (error, socket) => reception.onBadRequest(error, socket as Socket))
    .on('error', (error) => log.warn(`cannot accept a client: ${error.message}`));

  return {
    host: config.listen.host,
    port: listening.port,
    mount(name, handler) {
      dispatcher.mounts.set(name, handler);
    },
    async stop() {
      const closed = new Promise((resolve) => server.close(resolve));
      admission.closeAll();
      await closed;
    },
  };
}

async function listen(server: Server, wanted: Endpoint): Promise<Endpoint> {
  try {
    await once(server.listen(wanted.port, wanted.host), 'listening');
  } catch (error) {
    const advice = LISTEN_ADVICE[codeOf(error) ?? ''] ?? messageOf(error);
    throw new UserError(`cannot listen on ${authorityOf(wanted)}: ${advice}`);
  }
  const { address, port } = server.address() as AddressInfo;
  return { host: address, port };
}

/** Applies the limits to what arrives, and turns every failure into something a client can see. */
class Reception {
  private readonly pipelines = new Pipelines();
  /** Connections on which a response is under way. */
  private readonly busy = new WeakMap<Socket, ServerResponse>();

  constructor(
    private readonly context: Context,
    private readonly admission: Admission,
    private readonly dispatcher: Dispatcher,
    private readonly parts: GatewayParts,
  ) {}

  onRequest(request: IncomingMessage, response: ServerResponse): void {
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
        this.pipelines.whenItsTurn(socket, response, () => this.onRequest(request, response));
        return;
      }
      const pending = this.dispatcher.dispatch(request, response);
      if (!response.writableEnded) this.watch(request, response);
      pending?.catch((error: unknown) => this.fail(request, response, error));
    } catch (error) {
      this.fail(request, response, error);
    }
  }

  onConnect({ socket, url = '' }: IncomingMessage, early: Buffer): void {
    socket.on('error', () => socket.destroy());
    const refusal = this.admission.refusalOf(socket);
    const opening = refusal
      ? Promise.reject(refusal)
      : openTunnel(socket, url, early, this.parts.origin);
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
    log.debug(
      `${request.method} ${request.url?.replace(/\?.*|(?<=\/\/|^\/https?\/)[^/]*@/g, '')}: ${messageOf(error)}`,
    );
    if (!request.socket.destroyed)
      sendError(request, response, this.asHttpError(error), identity.name);
  }

  private asHttpError(error: unknown): HttpError {
    if (error instanceof HttpError) return error;
    this.context.log.warn(`a request failed unexpectedly: ${messageOf(error)}`);
    return new HttpError(502, 'the request failed inside this agent; its log says why');
  }
}
