import { isIP } from 'node:net';
import ipaddr from 'ipaddr.js';

export type Address = ipaddr.IPv4 | ipaddr.IPv6;
export type Network = [Address, number];

/** A host name or address, without brackets, and a port. */
export interface Endpoint {
  host: string;
  port: number;
}

const GLOBAL_IPV6 = ipaddr.parseCIDR('2000::/3');
const NAT64 = ipaddr.parseCIDR('64:ff9b::/96');

/** Undefined for a name. An IPv4 address in IPv6 form comes back as IPv4. */
export function parseAddress(text: string): Address | undefined {
  const bare = text.replace(/%.*$/, '');
  return isIP(bare) ? ipaddr.process(bare) : undefined;
}

/** `10.0.0.0/8`, or one address. */
export function parseNetwork(text: string): Network | undefined {
  const [, host = '', bits] = /^([^/]+)(?:\/(\d{1,3}))?$/.exec(text) ?? [];
  const address = parseAddress(host);
  if (!address) return undefined;
  const width = address.kind() === 'ipv4' ? 32 : 128;
  const prefix = Number(bits ?? width);
  return prefix <= width ? [address, prefix] : undefined;
}

export function inNetwork(address: Address, network: Network): boolean {
  return address.kind() === network[0].kind() && address.match(network);
}

export function isLoopback(address: Address): boolean {
  return address.range() === 'loopback';
}

export function isPublic(address: Address): boolean {
  if (inNetwork(address, NAT64)) {
    return isPublic(ipaddr.fromByteArray(address.toByteArray().slice(12)));
  }
  if (address.kind() === 'ipv6' && !inNetwork(address, GLOBAL_IPV6)) return false;
  return address.range() === 'unicast';
}

export function endpointOf(url: URL): Endpoint {
  return {
    host: url.hostname.replace(/^\[(.*)\]$/, '$1'),
    port: Number(url.port || (url.protocol === 'https:' ? 443 : 80)),
  };
}

export function authorityOf({ host, port }: Endpoint): string {
  return host.includes(':') ? `[${host}]:${port}` : `${host}:${port}`;
}

export function parseHttpUrl(text: string, base?: string | URL): URL | undefined {
  const url = URL.parse(text, base);
  return url?.protocol === 'http:' || url?.protocol === 'https:' ? url : undefined;
}
