import { once } from 'node:events';
import { type AddressInfo, createServer, type Server, type Socket } from 'node:net';
import { createSecureContext, createServer as createTlsServer, type TLSSocket } from 'node:tls';
import type { BufferPool } from '../../base/bytes/buffer-pool.ts';
import { codeOf, messageOf, UserError } from '../../base/errors.ts';
import { authorityOf, type Endpoint } from '../../http/index.ts';
import { HANDSHAKE_MS, STRANGERS_MAX, STRANGERS_PER_ADDRESS } from '../limits.ts';
import { type Credentials, tlsOptionsOf } from './certificate.ts';
import { Line } from './line.ts';
import { type Hello, LINK_FORMAT, readHello, type Welcome } from './wire.ts';

export interface Admission {
  welcome: Welcome;
  /** Called once the welcome is on its way. */
  take(): void;
}

export interface Doorkeeper {
  credentialsOf(link: string): Credentials | undefined;
  /** Checks the line's certificate. Throws a UserError, which the dialler is told. */
  admit(link: string, line: Line, hello: Hello): Promise<Admission>;
}

const LISTEN_CAUSES: Record<string, string> = {
  EADDRINUSE: 'another program has that port',
  EADDRNOTAVAIL: 'this machine has no such address',
  EACCES: 'ports below 1024 need CAP_NET_BIND_SERVICE',
};

const linkIn = (serverName: unknown): string => String(serverName).split('.')[0] ?? '';
const endOf = ({ remoteAddress, remotePort }: Socket): string => `${remoteAddress} ${remotePort}`;

/** Where other sites dial in. It has no certificate to show but to one who names a link. */
export class SiteListener {
  private readonly server: Server;
  /** By address and port: connections that have not been admitted yet. */
  private readonly strangers = new Map<string, { socket: Socket; timer: NodeJS.Timeout }>();

  constructor(
    private readonly pool: BufferPool,
    private readonly doorkeeper: Doorkeeper,
  ) {
    const secured = createTlsServer({
      ca: [],
      minVersion: 'TLSv1.3',
      ciphers: 'TLS_CHACHA20_POLY1305_SHA256',
      requestCert: true,
      // The doorkeeper checks it against the friend's admin key.
      rejectUnauthorized: false,
      SNICallback: (name, use) => {
        const credentials = doorkeeper.credentialsOf(linkIn(name));
        use(null, credentials && createSecureContext(tlsOptionsOf(credentials)));
      },
    });
    secured.on('secureConnection', (socket) => void this.greet(socket));
    secured.on('tlsClientError', (_error, socket) => socket.destroy());
    this.server = createServer({ noDelay: true }, (socket) => {
      if (this.hasRoomFor(socket)) secured.emit('connection', this.watched(socket));
      else socket.destroy();
    });
  }

  get port(): number {
    return (this.server.address() as AddressInfo).port;
  }

  async listen(place: Endpoint): Promise<void> {
    await once(this.server.listen(place), 'listening').catch((error: unknown) => {
      const cause = LISTEN_CAUSES[codeOf(error) ?? ''] ?? messageOf(error);
      throw new UserError(`cannot listen on ${authorityOf(place)} (sites.listen): ${cause}`);
    });
    this.server.on('error', () => undefined);
  }

  stop(): void {
    this.server.close();
    for (const { socket } of this.strangers.values()) socket.destroy();
  }

  private hasRoomFor({ remoteAddress }: Socket): boolean {
    const ends = [...this.strangers.keys()];
    const fromThere = ends.filter((end) => end.startsWith(`${remoteAddress} `));
    return ends.length < STRANGERS_MAX && fromThere.length < STRANGERS_PER_ADDRESS;
  }

  private watched(socket: Socket): Socket {
    const end = endOf(socket);
    const timer = setTimeout(() => socket.destroy(), 2 * HANDSHAKE_MS);
    this.strangers.set(end, { socket, timer });
    return socket.once('close', () => this.forget(end));
  }

  private forget(end: string): void {
    clearTimeout(this.strangers.get(end)?.timer);
    this.strangers.delete(end);
  }

  private async greet(socket: TLSSocket & { servername?: unknown }): Promise<void> {
    const line = new Line(socket, this.pool);
    const end = endOf(socket);
    const hello = await line.nextCall(HANDSHAKE_MS).catch(() => undefined);
    if (!line.isOpen) return;
    let admission: Admission | undefined;
    await line.answer(async () => {
      admission = await this.doorkeeper.admit(linkIn(socket.servername), line, readHello(hello));
      return { value: { version: LINK_FORMAT.version, ...admission.welcome } };
    });
    if (!admission) return line.end();
    this.forget(end);
    admission.take();
  }
}
