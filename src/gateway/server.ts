import { type AddressInfo, createServer, type Server } from 'node:net';
import type { Stoppable } from '../base/async/stoppable.ts';
import { codeOf, messageOf, UserError } from '../base/errors.ts';
import { Doorway } from '../base/net/doorway.ts';
import type { Context } from '../context.ts';
import { authorityOf, type Endpoint } from '../http/index.ts';
import { readUpstreams, ThisMachine } from '../origin/index.ts';
import { Admission } from './admission.ts';
import { Dispatcher, type GatewayParts } from './dispatcher.ts';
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
  const { config, identity, log, doorway = new Doorway() } = context;
  const machine = new ThisMachine();
  const admission = new Admission(config.clients, machine);
  const server = createServer({ allowHalfOpen: true, noDelay: true });
  const listening = await listen(doorway, server, config.listen);
  const routes = new Routes(readUpstreams(config.upstreams), parts.sources);
  const ownAddress = new OwnAddress(listening, machine, config.clients.local_name);
  const dispatcher = new Dispatcher(identity, parts, routes, ownAddress);
  // A request for a route that a later part will mount waits for it.
  const mounted = new Map(
    comingRoutes.map((name) => [name, Promise.withResolvers<RouteHandler>()]),
  );
  for (const [name, { promise }] of mounted) {
    dispatcher.mounts.set(name, async (request, response) => (await promise)(request, response));
  }
  const reception = new Reception(context, admission, dispatcher);
  const receptions = [reception];
  server
    .on('connection', (socket) => reception.onConnection(socket))
    .on('error', (error) => log.warn(`cannot accept a client: ${error.message}`));

  return {
    host: config.listen.host,
    port: listening.port,
    mount(name, handler) {
      dispatcher.mounts.set(name, handler);
      mounted.get(name)?.resolve(handler);
    },
    admission,
    receiveFor(dispatch) {
      const other = new Reception(context, admission, { dispatch, fetchAhead: () => undefined });
      receptions.push(other);
      return (socket) => other.onConnection(socket);
    },
    isBusy: () => receptions.some((each) => each.isBusy()),
    async stop() {
      const closed = doorway.close(server);
      admission.closeAll();
      await closed;
    },
  };
}

async function listen(doorway: Doorway, server: Server, wanted: Endpoint): Promise<Endpoint> {
  try {
    await doorway.listen(server, wanted);
  } catch (error) {
    const advice = LISTEN_ADVICE[codeOf(error) ?? ''] ?? messageOf(error);
    throw new UserError(`cannot listen on ${authorityOf(wanted)}: ${advice}`);
  }
  const { address, port } = server.address() as AddressInfo;
  return { host: address, port };
}
