import { once } from 'node:events';
import { type AddressInfo, createServer, type Server, type Socket } from 'node:net';
import type { Stoppable } from '../../base/async/stoppable.ts';
import { codeOf } from '../../base/errors.ts';
import type { BrokerAccess } from './access.ts';
import { Connections } from './connections.ts';
import { Router } from './router.ts';
import { Session } from './session.ts';

export interface EmbeddedBroker extends Stoppable {
  port: number;
}

/** Listens on each of `hosts`, or everywhere, at `port` or, if that is taken, at a free one. */
export async function startEmbeddedBroker(
  access: BrokerAccess,
  hosts: readonly string[],
  port: number,
): Promise<EmbeddedBroker> {
  const connections = new Connections();
  const broker = { access, connections, router: new Router() };
  const accept = (socket: Socket): void => {
    connections.accept(socket);
    new Session(socket, broker).start();
  };
  const servers = await listenOnAll(hosts, port, accept).catch((error) => {
    if (codeOf(error) !== 'EADDRINUSE' && codeOf(error) !== 'EACCES') throw error;
    return listenOnAll(hosts, 0, accept);
  });
  return {
    port: portOf(servers) ?? port,
    async stop() {
      const closed = servers.map((server) => once(server.close(), 'close'));
      connections.closeAll();
      await Promise.all(closed);
    },
  };
}

async function listenOnAll(
  hosts: readonly string[],
  port: number,
  accept: (socket: Socket) => void,
): Promise<Server[]> {
  const servers: Server[] = [];
  try {
    // Without a host, Node takes IPv6 too where there is any. Some members have nothing else.
    for (const host of hosts.length > 0 ? hosts : [undefined]) {
      const server = createServer({ noDelay: true, keepAlive: true }, accept);
      await once(server.listen(portOf(servers) ?? port, host), 'listening');
      // A failed accept, as when descriptors run out, costs that one client a retry.
      servers.push(server.on('error', () => undefined));
    }
    return servers;
  } catch (error) {
    for (const server of servers) server.close();
    throw error;
  }
}

function portOf(servers: Server[]): number | undefined {
  return (servers[0]?.address() as AddressInfo | undefined)?.port;
}
