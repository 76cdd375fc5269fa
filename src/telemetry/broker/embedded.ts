import { once } from 'node:events';
import { type AddressInfo, createServer, type Server, type Socket } from 'node:net';
import { Aedes, type AedesOptions, type Client, type PublishPacket } from 'aedes';
import { LRUCache } from 'lru-cache';
import { codeOf } from '../../base/errors.ts';
import type { Stoppable } from '../../base/stoppable.ts';
import {
  BROKER_FILTER_CHARS,
  BROKER_INFLIGHT_PER_CLIENT,
  BROKER_LOGIN_MS,
  BROKER_RETAINED_BYTES,
  BROKER_SUBSCRIPTIONS_PER_CLIENT,
  BROKER_SUBSCRIPTIONS_PER_GUEST,
} from '../limits.ts';
import type { BrokerAccess, BrokerUser } from './access.ts';
import { Connections } from './connections.ts';

/** What a retained message costs besides its topic and payload. */
const RETAINED_OVERHEAD_BYTES = 512;

export interface EmbeddedBroker extends Stoppable {
  port: number;
}

/** Listens on each of `hosts`, at `port` or, if that is taken, at a free one. */
export async function startEmbeddedBroker(
  access: BrokerAccess,
  hosts: readonly string[],
  port: number,
): Promise<EmbeddedBroker> {
  const connections = new Connections();
  const broker = await Aedes.createBroker({
    connectTimeout: BROKER_LOGIN_MS,
    maxInflightInbound: BROKER_INFLIGHT_PER_CLIENT,
    ...rulesOf(access, connections),
  });
  boundRetained(broker);
  numberOnDelivery(broker);
  const accept = (socket: Socket): void => void broker.handle(connections.accept(socket));
  const closeBroker = (): Promise<void> => new Promise((resolve) => broker.close(resolve));
  try {
    const servers = await listenOnAll(hosts, port, accept).catch((error) => {
      if (codeOf(error) !== 'EADDRINUSE' && codeOf(error) !== 'EACCES') throw error;
      return listenOnAll(hosts, 0, accept);
    });
    return {
      port: portOf(servers) ?? port,
      async stop() {
        const closed = servers.map((server) => once(server.close(), 'close'));
        await closeBroker();
        connections.closeAll();
        await Promise.all(closed);
      },
    };
  } catch (error) {
    await closeBroker();
    throw error;
  }
}

function rulesOf(access: BrokerAccess, connections: Connections): AedesOptions {
  const userOf = (client: Client | null): BrokerUser | undefined =>
    client ? connections.userOf(client.conn) : undefined;
  return {
    preConnect(_client, packet, done) {
      // A lasting session would make the broker queue messages for a client that has gone.
      packet.clean = true;
      done(null, true);
    },
    authenticate(client, username, password, done) {
      const user = access.identify(username, password as Buffer | undefined);
      // Taking a client's id disconnects it, which a monitor must not do to an agent.
      Object.assign(client, { id: `${user}:${client.id}` });
      done(null, user !== undefined && connections.logIn(client.conn, user));
    },
    authorizePublish(client, packet, done) {
      const user = userOf(client);
      if (user !== 'agent') packet.retain = false;
      done(user && access.mayPublish(user, packet.topic) ? null : new Error('not authorized'));
    },
    authorizeSubscribe(client, subscription, done) {
      const user = userOf(client);
      const { topic } = subscription;
      const held = (client as Client & { subscriptions: object }).subscriptions;
      const most =
        user === 'agent' ? BROKER_SUBSCRIPTIONS_PER_CLIENT : BROKER_SUBSCRIPTIONS_PER_GUEST;
      const fits = topic.length <= BROKER_FILTER_CHARS && Object.keys(held).length < most;
      done(null, fits && user && access.maySubscribe(user, topic) ? subscription : null);
    },
    authorizeForward(client, packet) {
      const user = userOf(client);
      return user && access.mayReceive(user, packet.topic) ? packet : null;
    },
  };
}

/**
 * aedes numbers a message on arrival, and drops as a duplicate one whose number is not the highest
 * that a client has seen. A retained or QoS 1 message takes longer inside it than a plain one sent
 * just after, and would be lost. Numbering them as they go out keeps the numbers in order.
 */
function numberOnDelivery(broker: Aedes): void {
  type Emit = (packet: { brokerCounter: number }, done: () => void) => void;
  const { mq } = broker as Aedes & { mq: { emit: Emit } };
  const emit = mq.emit.bind(mq);
  let counter = 0;
  mq.emit = (packet, done) => emit(Object.assign(packet, { brokerCounter: ++counter }), done);
}

function boundRetained(broker: Aedes): void {
  const { persistence } = broker as Aedes & {
    persistence: { storeRetained(packet: Pick<PublishPacket, 'topic' | 'payload'>): Promise<void> };
  };
  const retained = new LRUCache<string, number>({
    maxSize: BROKER_RETAINED_BYTES,
    sizeCalculation: (bytes, topic) => bytes + topic.length + RETAINED_OVERHEAD_BYTES,
    dispose(_bytes, topic, reason) {
      if (reason === 'evict') void persistence.storeRetained({ topic, payload: Buffer.alloc(0) });
    },
  });
  broker.on('publish', ({ topic, payload, retain }) => {
    if (retain) retained.set(topic, payload.length);
  });
}

async function listenOnAll(
  hosts: readonly string[],
  port: number,
  accept: (socket: Socket) => void,
): Promise<Server[]> {
  const servers: Server[] = [];
  try {
    for (const host of hosts) {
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
