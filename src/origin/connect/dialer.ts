import { X509Certificate } from 'node:crypto';
import { readFileSync } from 'node:fs';
import { request as httpRequest, type IncomingMessage } from 'node:http';
import { connect, isIP, type LookupFunction, type OnReadOpts, type Socket } from 'node:net';
import * as tls from 'node:tls';
import { HttpError, messageOf, UserError } from '../../base/errors.ts';
import { AddressWatch } from '../../base/net/address-watch.ts';
import { trustedAuthorities } from '../../base/net/trust.ts';
import { type Address, authorityOf, type Endpoint } from '../../http/index.ts';
import { silence, unreachable } from '../failures.ts';
import { ORIGIN_ADDRESS_ATTEMPT_MS } from '../limits.ts';
import type { UpstreamProxy } from './proxy-settings.ts';
import type { Path } from './router.ts';

export function readAuthorities(file: string): string {
  try {
    const pem = readFileSync(file, 'utf8');
    new X509Certificate(pem);
    return pem;
  } catch (error) {
    throw new UserError(
      `origins.ca_file: cannot read PEM certificates from ${file}: ${messageOf(error)}`,
    );
  }
}

function lookupAmong(addresses: readonly Address[]): LookupFunction {
  const all = addresses.map((address) => ({
    address: `${address}`,
    family: address.kind() === 'ipv4' ? 4 : 6,
  }));
  // Later, as a real lookup would: the socket has no error listener yet.
  return (_host, _options, callback) => process.nextTick(callback, null, all);
}

/** Opens connections to origins: TCP, a proxy's tunnel, TLS. Errors name the host that failed. */
export class Dialer {
  private readonly sockets = new Set<Socket>();
  private readonly addressWatch = new AddressWatch();
  private readonly extraAuthorities: string | undefined;
  private trust: tls.SecureContext | undefined;
  private stopped = false;

  constructor(
    private readonly timeoutMs: number,
    caFile: string | undefined,
  ) {
    this.extraAuthorities = caFile === undefined ? undefined : readAuthorities(caFile);
  }

  /**
   * For plain HTTP through a proxy this is a connection to the proxy, which takes absolute URLs.
   * TLS over a socket has no `onread`, and gives `data` events instead.
   */
  async forRequests(path: Path, onread: OnReadOpts): Promise<Socket> {
    if (path.secure) return this.encrypt(await this.tunnel(path), path);
    if (path.proxy) return this.toProxy(path.proxy, path, onread);
    return this.open(path, authorityOf(path), { lookup: lookupAmong(path.addresses), onread });
  }

  /** Raw bytes to and from the origin. */
  async tunnel(path: Path): Promise<Socket> {
    if (path.proxy) return this.throughProxy(path.proxy, path);
    return this.open(path, authorityOf(path), { lookup: lookupAmong(path.addresses) });
  }

  stop(): void {
    this.stopped = true;
    for (const socket of this.sockets) socket.destroy();
  }

  private open(
    { host, port }: Endpoint,
    who: string,
    { lookup, onread }: { lookup?: LookupFunction; onread?: OnReadOpts },
  ): Promise<Socket> {
    if (this.stopped) throw new HttpError(503, 'this agent is stopping');
    const socket = connect({
      host,
      port,
      lookup,
      onread,
      noDelay: true,
      autoSelectFamily: true,
      autoSelectFamilyAttemptTimeout: ORIGIN_ADDRESS_ATTEMPT_MS,
    });
    return this.whenReady(this.addressWatch.watch(socket), 'connect', who);
  }

  private async toProxy(
    proxy: UpstreamProxy,
    origin: Endpoint,
    onread?: OnReadOpts,
  ): Promise<Socket> {
    const who = describeProxy(proxy, origin);
    if (!proxy.secure) return this.open(proxy, who, { onread });
    return this.encrypt(await this.open(proxy, who, {}), proxy);
  }

  private async throughProxy(proxy: UpstreamProxy, origin: Endpoint): Promise<Socket> {
    const socket = await this.toProxy(proxy, origin);
    const who = describeProxy(proxy, origin);
    const authority = authorityOf(origin);
    const headers = { host: authority, connection: 'keep-alive', ...proxy.headers };
    httpRequest({ createConnection: () => socket, method: 'CONNECT', path: authority, headers })
      .on('connect', ({ statusCode = 0 }: IncomingMessage, _socket: Socket, early: Buffer) => {
        if (statusCode >= 300)
          return void socket.destroy(new HttpError(502, `${who} answered ${statusCode}`));
        if (early.length > 0) socket.unshift(early);
        socket.emit('tunnel');
      })
      .on('error', (error) => socket.destroy(error))
      .end();
    return this.whenReady(socket, 'tunnel', who);
  }

  private encrypt(socket: Socket, endpoint: Endpoint): Promise<Socket> {
    // Made on first use: the root certificates cost memory that an idle agent does not need.
    this.trust ??= tls.createSecureContext({ ca: trustedAuthorities(this.extraAuthorities) });
    const { host } = endpoint;
    const servername = isIP(host) ? undefined : host.replace(/\.$/, '');
    const secured = tls.connect({ socket, host, servername, secureContext: this.trust });
    return this.whenReady(secured, 'secureConnect', authorityOf(endpoint));
  }

  private whenReady(socket: Socket, event: string, who: string): Promise<Socket> {
    this.sockets.add(socket);
    return new Promise((resolve, reject) => {
      const timer = setTimeout(() => socket.destroy(silence(who, this.timeoutMs)), this.timeoutMs);
      socket.once(event, () => {
        clearTimeout(timer);
        resolve(socket);
      });
      socket.on('error', (error) => reject(unreachable(who, error)));
      socket.once('close', () => {
        clearTimeout(timer);
        this.sockets.delete(socket);
        reject(new HttpError(502, `${who} closed the connection early`));
      });
    });
  }
}

function describeProxy(proxy: UpstreamProxy, origin: Endpoint): string {
  return `the proxy ${authorityOf(proxy)}, on the way to ${authorityOf(origin)},`;
}
