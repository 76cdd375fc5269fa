import { once } from 'node:events';
import { createServer, type Server } from 'node:http';
import type { AddressInfo, Socket } from 'node:net';
import { deferred } from '../base/deadline.ts';
import { codeOf, messageOf, UserError } from '../base/errors.ts';
import type { Stoppable } from '../base/stoppable.ts';
import type { Context } from '../context.ts';
import { authorityOf, type Endpoint } from '../http/index.ts';
import { readUpstreams, ThisMachine } from '../origin/index.ts';
import { Admission } from './admission.ts';
import { Dispatcher, type GatewayParts } from './dispatcher.ts';
import { GATEWAY_HEAD_TIMEOUT_MS, GATEWAY_MAX_HEAD_BYTES } from './limits.ts';
import { OwnAddress } from './own-address.ts';
import { Reception } from './reception.ts';
import { Routes } from './routes.ts';
import type { Gateway, RouteHandler } from './types.ts';

const LISTEN_ADVICE: Record<string, string> = {
  EADDRINUSE: 'the port is already in use; stop what has it, or choose another with --listen',
  EACCES: 'permission denied; choose a port above 1023 with --listen',
  EADDRNOTAVAIL: 'this machine does not have that address; change --listen',
};

/** Throws a UserError if the address cannot be listened on, or a setting is wrong. */
export async function startGateway(
  context: Context,
  parts: GatewayParts,
  comingRoutes: string[] = [],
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
  const ownAddress = new OwnAddress(listening, machine, config.clients.local_name);
  const dispatcher = new Dispatcher(identity, parts, routes, ownAddress);
  // A request for a route that a later part will mount waits for it.
  const mounted = new Map(comingRoutes.map((name) => [name, deferred<RouteHandler>()]));
  for (const [name, { promise }] of mounted) {
    dispatcher.mounts.set(name, async (request, response) => (await promise)(request, response));
  }
  const reception = new Reception(context, admission, dispatcher, parts.origin);
  server
    .on('connection', (socket) => reception.onConnection(socket))
    .on('request', (request, response) => reception.onRequest(request, response))
    .on('connect', (request, _socket, early) => reception.onConnect(request, early))
    .on('clientError', (error, socket) => reception.onBadRequest(error, socket as Socket))
    .on('error', (error) => log.warn(`cannot accept a client: ${error.message}`));

  return {
    host: config.listen.host,
    port: listening.port,
    mount(name, handler) {
      dispatcher.mounts.set(name, handler);
      mounted.get(name)?.resolve(handler);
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
