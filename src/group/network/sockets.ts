import { createSocket, type Socket } from 'node:dgram';
import { isIP } from 'node:net';
import { messageOf } from '../../base/errors.ts';
import type { Log } from '../../base/log.ts';
import { isLoopback } from '../protocol/addresses.ts';
import type { Address } from '../protocol/messages.ts';
import { type Family, familyOf, type LocalAddress, localAddresses } from './interfaces.ts';

/** MASH's G_global, in the ranges for use within a site. */
const GROUP_ADDRESS = { 4: '239.255.77.67', 6: 'ff05::4d43' } as const;
const ANY_ADDRESS = { 4: '0.0.0.0', 6: '::' } as const;
const FAMILIES = [4, 6] as const;
const DEFAULT_TTL = 64;
/** Lets the IPv4 copy of a datagram arrive first, so that dual-stack agents agree on a family. */
const IPV6_DELAY_MS = 20;

export interface SocketOptions {
  interfaces: readonly string[];
  /** Tried first for unicast. */
  port: number;
  /** Absent if multicast is switched off. */
  multicastPort: number | undefined;
  log: Log;
  onDatagram(datagram: Buffer, source: Address, multicast: boolean): void;
}

const interfaceOf = ({ family, address, device }: LocalAddress): string =>
  family === 4 ? address : `::%${device}`;

/**
 * One unicast socket for each family, from which everything is sent, and while it is wanted one
 * that listens to multicast. Only the latter's port is shared by the agents of a host.
 */
export class Sockets {
  addresses: LocalAddress[] = [];
  private readonly unicast = new Map<Family, Socket>();
  private listeners: Socket[] = [];
  private isListening = false;
  private readonly delayed = new Set<NodeJS.Timeout>();
  private readonly warned = new Set<string>();

  constructor(private readonly options: SocketOptions) {}

  get port(): number | undefined {
    return this.unicast.values().next().value?.address().port;
  }

  /** Where other agents can send to this one. */
  get endpoints(): Address[] {
    return this.addresses.flatMap(({ family, address: host }) => {
      const port = this.unicast.get(family)?.address().port;
      return port === undefined ? [] : { host, port };
    });
  }

  get hearsMulticast(): boolean {
    return this.listeners.length > 0;
  }

  /** Whether the agent was told to keep to loopback. */
  get isConfined(): boolean {
    const { interfaces } = this.options;
    return interfaces.length > 0 && interfaces.every(isLoopback);
  }

  /** Follows interfaces as they come, go and change address. True if anything changed. */
  refresh(): boolean {
    const addresses = localAddresses(this.options.interfaces);
    const isBound = addresses.every(({ family }) => this.unicast.has(family));
    const hasChanged = JSON.stringify(addresses) !== JSON.stringify(this.addresses);
    if (isBound && !hasChanged) return false;
    this.addresses = addresses;
    for (const family of FAMILIES) if (!this.unicast.has(family)) this.openUnicast(family);
    if (hasChanged) this.reopenListeners();
    return hasChanged;
  }

  listen(isWanted: boolean): void {
    if (isWanted === this.isListening) return;
    this.isListening = isWanted;
    this.reopenListeners();
  }

  send(datagram: Buffer, to: Address, ttl = DEFAULT_TTL): void {
    // A name would be looked up, and only addresses belong here.
    if (!isIP(to.host) || (this.isConfined && !isLoopback(to.host))) return;
    this.transmit(familyOf(to.host), datagram, to, (socket) => socket.setTTL(ttl));
  }

  multicast(datagram: Buffer, ttl = 1): void {
    const port = this.options.multicastPort;
    if (port === undefined) return;
    const sendOn = (family: Family): void => {
      for (const local of this.addresses.filter((local) => local.family === family)) {
        this.transmit(family, datagram, { host: GROUP_ADDRESS[family], port }, (socket) => {
          socket.setMulticastInterface(interfaceOf(local));
          socket.setMulticastTTL(ttl);
        });
      }
    };
    sendOn(4);
    if (!this.unicast.has(6)) return;
    const timer = setTimeout(() => {
      this.delayed.delete(timer);
      sendOn(6);
    }, IPV6_DELAY_MS);
    this.delayed.add(timer);
  }

  close(): void {
    for (const timer of this.delayed) clearTimeout(timer);
    this.listen(false);
    for (const socket of this.unicast.values()) socket.close();
    this.unicast.clear();
  }

  private transmit(
    family: Family,
    datagram: Buffer,
    to: Address,
    prepare: (socket: Socket) => void,
  ): void {
    const socket = this.unicast.get(family);
    if (!socket) return;
    try {
      prepare(socket);
      socket.send(datagram, to.port, to.host);
    } catch (error) {
      this.options.log.debug(`cannot send to ${to.host}: ${messageOf(error)}`);
    }
  }

  private openUnicast(family: Family): void {
    const { interfaces, port } = this.options;
    const [first] = this.addresses.filter((local) => local.family === family);
    if (!first) return;
    const isOnlyOne = interfaces.filter((host) => familyOf(host) === family).length === 1;
    const host = isOnlyOne || this.isConfined ? first.address : ANY_ADDRESS[family];
    const socket = this.open(family, { host, port }) ?? this.open(family, { host, port: 0 });
    if (socket) this.unicast.set(family, socket);
    else this.warnOnce(`cannot open a UDP port on ${host}, so no agent is met there`);
  }

  private reopenListeners(): void {
    for (const socket of this.listeners.splice(0)) socket.close();
    const port = this.options.multicastPort;
    if (!this.isListening || port === undefined) return;
    for (const family of FAMILIES) {
      const locals = this.addresses.filter((local) => local.family === family);
      if (locals.length === 0) continue;
      // Bound to the group's address, it gets no unicast. Windows does not allow that.
      const host = (process.platform === 'win32' ? ANY_ADDRESS : GROUP_ADDRESS)[family];
      const socket = this.open(family, { host, port }, true);
      if (!socket) {
        this.warnOnce(`UDP port ${port} is taken; set group.multicast_port, or use --peer`);
        continue;
      }
      this.listeners.push(socket);
      for (const local of locals) this.join(socket, local);
    }
  }

  private join(socket: Socket, local: LocalAddress): void {
    try {
      socket.addMembership(GROUP_ADDRESS[local.family], interfaceOf(local));
    } catch (error) {
      this.options.log.debug(`no multicast on ${local.device}: ${messageOf(error)}`);
    }
  }

  private open(family: Family, at: Address, multicast = false): Socket | undefined {
    const socket = createSocket({
      type: `udp${family}`,
      ipv6Only: family === 6,
      reuseAddr: multicast,
      // Skipping the resolver makes bind and send act at once, so each datagram keeps its TTL.
      lookup: (host, _options, done) => done(null, host, family),
    });
    socket.on('error', (error) => this.options.log.debug(`UDP: ${error.message}`));
    socket.on('message', (datagram, { address: host, port }) => {
      // Linux hands a listener what any socket of the host has joined, on any interface.
      const isOurs = this.addresses.some(({ address }) => isLoopback(address) === isLoopback(host));
      if (isOurs || !multicast) this.options.onDatagram(datagram, { host, port }, multicast);
    });
    socket.bind({ address: at.host, port: at.port, exclusive: true });
    try {
      if (socket.address().port > 0) return socket;
    } catch {
      // Not bound: the caller tries another port, or says so.
    }
    socket.close();
    return undefined;
  }

  private warnOnce(message: string): void {
    if (!this.warned.has(message)) this.options.log.warn(message);
    this.warned.add(message);
  }
}
