// What a member tells the others about its ports, and the addresses that follow from it. No I/O.
import type { NetworkInterfaceInfo } from 'node:os';
import * as v from 'valibot';
import {
  type Address,
  type Endpoint,
  inNetwork,
  isLoopback,
  isPublic,
  parseAddress,
  parseNetwork,
} from '../../http/index.ts';

const placeSchema = v.object({
  port: v.number(),
  /** On the link by which the member is in its group. */
  addresses: v.array(v.string()),
  /** On its other links, each with the length of its subnet's prefix. */
  elsewhere: v.array(v.string()),
});

export const offerSchema = v.object({
  http: v.optional(placeSchema),
  tls: v.optional(placeSchema),
  dns: v.optional(placeSchema),
  services: v.array(v.string()),
  utilization: v.number(),
});

export type Place = v.InferOutput<typeof placeSchema>;
export type Offer = v.InferOutput<typeof offerSchema>;
export type Family = 'ipv4' | 'ipv6';

/** Where clients find a server that is bound to `bound`, on a machine that its group knows as `ownHost`. */
export function placeOf(
  bound: Endpoint,
  ownHost: string,
  interfaces: (NetworkInterfaceInfo[] | undefined)[],
): Place {
  const { host, port } = bound;
  if (parseAddress(host)?.range() !== 'unspecified')
    return { port, addresses: [host], elsewhere: [] };
  const own = ownHost.replace(/%.*/, '');
  const isOwn = ({ address }: NetworkInterfaceInfo): boolean => address === own;
  const place: Place = { port, addresses: [], elsewhere: [] };
  for (const link of interfaces.map((each) => each ?? [])) {
    const hasIpv4 = link.some(({ family }) => family === 'IPv4');
    // Steam takes a name for a cache's only if its address is private.
    const usable = link.filter(({ family, address, scopeid }) => {
      const parsed = parseAddress(address);
      if (family === 'IPv4') return true;
      return host === '::' && !scopeid && parsed && !(hasIpv4 && isPublic(parsed));
    });
    usable.sort((a, b) => Number(isOwn(b)) - Number(isOwn(a)));
    if (link.some(isOwn)) place.addresses.push(...usable.map(({ address }) => address));
    else place.elsewhere.push(...usable.flatMap(({ cidr, internal }) => (!internal && cidr) || []));
  }
  return place;
}

/** One on the asker's own subnet if there is one, and never one that only this machine could use. */
export function addressFor(place: Place, family: Family, asker?: Address): string | undefined {
  const networks = place.elsewhere.map(parseNetwork);
  const near = asker && networks.find((network) => network && inNetwork(asker, network))?.[0];
  const isUsable = (address: Address | undefined): boolean =>
    address?.kind() === family && (!isLoopback(address) || !asker || isLoopback(asker));
  return [near, ...place.addresses.map(parseAddress)].find(isUsable)?.toString();
}

export function allAddressesOf({ addresses, elsewhere }: Place): string[] {
  return [...addresses, ...elsewhere.map((network) => network.replace(/\/\d+$/, ''))];
}
