import {
  type Address,
  type Endpoint,
  endpointOf,
  inNetwork,
  type Network,
  parseHttpUrl,
  parseNetwork,
} from '../../http/index.ts';

/** One entry of `origins.allow` or `no_proxy`. Without a port it covers every port. */
export interface HostPattern {
  /** `.example.org` stands for every name below that domain, and `*` for any name. */
  name?: string;
  network?: Network;
  port?: number;
}

export function patternOfEndpoint({ host, port }: Endpoint): HostPattern {
  const network = parseNetwork(host);
  return network ? { network, port } : { name: host.replace(/\.$/, ''), port };
}

/** Takes `host`, `*.domain`, an address or a CIDR, each with an optional port, or a bare URL. */
export function parseHostPattern(typed: string): HostPattern | undefined {
  const text = typed.trim().toLowerCase();
  if (text.includes('://')) {
    const url = parseHttpUrl(text);
    return url && url.href === `${url.origin}/` ? patternOfEndpoint(endpointOf(url)) : undefined;
  }
  const whole = parseNetwork(text);
  if (whole) return { network: whole };
  const [, bracketed, plain, digits] = /^(?:\[(.+)\]|([^:]+))(?::(\d+))?$/.exec(text) ?? [];
  const host = bracketed ?? plain ?? '';
  const port = digits === undefined ? undefined : Number(digits);
  if (port === 0 || (port ?? 0) > 65_535) return undefined;
  const network = parseNetwork(host);
  if (network) return { network, port };
  const isName = /^(\*|(\*?\.)?[\w-]+(\.[\w-]+)*\.?)$/.test(host) && !/^[\d.]+$/.test(host);
  return isName ? { name: host.replace(/^\*\./, '.').replace(/\.$/, ''), port } : undefined;
}

export function coversPort(pattern: HostPattern, port: number): boolean {
  return pattern.port === undefined || pattern.port === port;
}

/** `address` is what the endpoint's host resolved to, if that is known. */
export function covers(pattern: HostPattern, endpoint: Endpoint, address?: Address): boolean {
  const { name, network } = pattern;
  if (!coversPort(pattern, endpoint.port)) return false;
  if (network) return address !== undefined && inNetwork(address, network);
  const host = endpoint.host.replace(/\.$/, '');
  return name === '*' || name === host || (name?.[0] === '.' && host.endsWith(name));
}
