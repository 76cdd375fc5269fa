import { createSocket, type Socket as DatagramSocket } from 'node:dgram';
import { once } from 'node:events';
import { type AddressInfo, createServer, isIPv6, type Server, type Socket } from 'node:net';
import { codeOf, messageOf, UserError } from '../base/errors.ts';
import type { Context } from '../context.ts';
import { authorityOf, type Endpoint } from '../http/index.ts';

type PortKey = 'listen' | 'tls_listen' | 'dns_listen';

const USUAL_OWNERS: Record<PortKey, string> = {
  listen: "a web server or Pi-hole's pages",
  tls_listen: "a web server or Pi-hole's pages",
  dns_listen: 'systemd-resolved, dnsmasq or Pi-hole',
};

function adviceFor(key: PortKey, error: unknown): string {
  const advice: Record<string, string> = {
    EADDRINUSE: `the port is already in use, perhaps by ${USUAL_OWNERS[key]}; stop that, or name an address or port that is free`,
    EACCES:
      'permission denied; a port below 1024 needs root or CAP_NET_BIND_SERVICE, which the installed service has',
    EADDRNOTAVAIL: 'this machine does not have that address',
  };
  return advice[codeOf(error) ?? ''] ?? messageOf(error);
}

/** The ports that the `cdn` keys name. Their connections are the gateway's to count and to end. */
export class Ports {
  readonly bound: Partial<Record<PortKey, Endpoint>> = {};
  private readonly open: (Server | DatagramSocket)[] = [];

  constructor(private readonly context: Context) {}

  /** Does nothing if the key is unset. Throws a UserError if the port cannot be had. */
  async listen(key: PortKey, onConnection: (socket: Socket) => void): Promise<void> {
    const wanted = this.context.config.cdn[key];
    if (!wanted) return;
    const server = createServer({ allowHalfOpen: true, noDelay: true }, onConnection);
    await this.whenListening(key, wanted, server.listen(wanted.port, wanted.host));
    const { address: host, port } = server.address() as AddressInfo;
    this.bound[key] = { host, port };
  }

  /** The UDP port beside a TCP one that is already open. */
  async bindBeside(key: PortKey): Promise<DatagramSocket | undefined> {
    const bound = this.bound[key];
    if (!bound) return undefined;
    const socket = createSocket(isIPv6(bound.host) ? 'udp6' : 'udp4');
    await this.whenListening(key, bound, socket.bind(bound.port, bound.host));
    return socket;
  }

  close(): void {
    for (const listener of this.open.splice(0)) listener.close();
  }

  private async whenListening(
    key: PortKey,
    endpoint: Endpoint,
    listener: Server | DatagramSocket,
  ): Promise<void> {
    this.open.push(listener);
    listener.on('error', (error) => this.context.log.debug(`cdn.${key}: ${error.message}`));
    await once(listener, 'listening').catch((error: unknown) => {
      const place = authorityOf(endpoint);
      throw new UserError(`cdn.${key}: cannot listen on ${place}: ${adviceFor(key, error)}`);
    });
  }
}
