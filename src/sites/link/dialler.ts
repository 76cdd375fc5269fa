import { once } from 'node:events';
import type { Socket } from 'node:net';
import { connect } from 'node:tls';
import type { BufferPool } from '../../base/bytes/buffer-pool.ts';
import { codeOf, messageOf } from '../../base/errors.ts';
import type { Config } from '../../config/index.ts';
import { type Address, parseAddress } from '../../http/index.ts';
import {
  createProxyChooser,
  Dialer,
  ORIGIN_PROXIED_LOOKUP_MS,
  Resolver,
} from '../../origin/index.ts';
import { HANDSHAKE_MS } from '../limits.ts';
import { type Credentials, checkCertificate, tlsOptionsOf } from './certificate.ts';
import { parseEndpoint } from './invite.ts';
import { Line } from './line.ts';
import { type Hello, LINK_FORMAT, Refusal, readWelcome, type Welcome } from './wire.ts';

/** The name by which a dialler asks for one link's certificate. */
const serverNameOf = (link: string): string => `${link}.mashcache.invalid`;

export interface Destination {
  address: string;
  credentials: Credentials;
  /** Who must have signed the other end's certificate, and the lowest serial that still holds. */
  authority: Buffer;
  leastSerial: number;
  mayDial?: (ip: string) => boolean;
}

export interface Dialled {
  line: Line;
  welcome: Welcome;
  serial: number;
}

/** Connects to other sites, by the same proxy as to origins. */
export class SiteDialler {
  private readonly dialer: Dialer;
  private readonly resolver = new Resolver();
  private readonly chooseProxy: ReturnType<typeof createProxyChooser>;

  constructor(
    config: Config,
    private readonly pool: BufferPool,
  ) {
    this.dialer = new Dialer(HANDSHAKE_MS, config.origins.ca_file);
    this.chooseProxy = createProxyChooser(config, process.env);
  }

  /** Nothing is said before the other end has proved who it is. */
  async dial(to: Destination, hello: Hello): Promise<Dialled> {
    const { address, credentials } = to;
    const secured = connect({
      socket: await this.reach(to),
      servername: serverNameOf(credentials.link),
      ...tlsOptionsOf(credentials),
      // Checked below against the friend's admin key, which is no certificate of its own.
      rejectUnauthorized: false,
    });
    const line = new Line(secured, this.pool);
    const timer = setTimeout(() => secured.destroy(new Error('no answer')), 2 * HANDSHAKE_MS);
    try {
      await once(secured, 'secureConnect').catch((error: unknown) => {
        throw new Error(`${address} ${whyNoHandshake(error)}`);
      });
      const serial = checkCertificate(line.certificate, credentials.link, to.authority);
      if (serial === undefined) {
        throw new Error(`${address} is not the site of this link, or a proxy intercepts its TLS`);
      }
      if (serial < to.leastSerial)
        throw new Error(`${address} has a key that its site has retired`);
      const greeting = { version: LINK_FORMAT.version, ...hello };
      const { value, body } = await line.ask(greeting, HANDSHAKE_MS, () => undefined);
      body?.close();
      return { line, welcome: readWelcome(value), serial };
    } catch (error) {
      line.close();
      throw error instanceof Refusal ? new Refusal(`${address} refused: ${error.message}`) : error;
    } finally {
      clearTimeout(timer);
    }
  }

  stop(): void {
    this.dialer.stop();
  }

  private async reach({ address, mayDial }: Destination): Promise<Socket> {
    const endpoint = parseEndpoint(address);
    if (!endpoint) throw new Error(`${address} is not HOST:PORT`);
    const { host } = endpoint;
    const found = this.chooseProxy(endpoint, true, [])
      ? await this.resolver.resolve(host, ORIGIN_PROXIED_LOOKUP_MS).catch((): Address[] => [])
      : await this.resolver.resolve(host, HANDSHAKE_MS);
    const ips = [parseAddress(host) ?? found].flat();
    if (mayDial && !(ips.length > 0 && ips.every((ip) => mayDial(`${ip}`)))) {
      throw new Error(`${address} may not be dialled`);
    }
    const path = { ...endpoint, secure: true, restricted: false, addresses: found };
    const proxy = this.chooseProxy(endpoint, true, found);
    return this.dialer.tunnel({ ...path, proxy }).catch((error: unknown) => {
      // A proxy cannot reach the far end of a VPN.
      if (!proxy || found.length === 0) throw error;
      return this.dialer.tunnel(path).catch(() => Promise.reject(error));
    });
  }
}

function whyNoHandshake(error: unknown): string {
  const code = codeOf(error) ?? '';
  if (code.includes('ALERT')) {
    return 'does not know this link: it was ended or withdrawn there, or that is another site';
  }
  if (code.startsWith('ERR_SSL')) return 'is not a port for sites: see sites.listen there';
  return `broke off the handshake (${code || messageOf(error)})`;
}
