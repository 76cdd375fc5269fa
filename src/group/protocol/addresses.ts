import type { Address, ListedAgent } from './messages.ts';

export const keyOf = (address: Address): string => `${address.host} ${address.port}`;

export const addressOf = (entry: ListedAgent): Address => ({ host: entry.host, port: entry.udp });

export const isLoopback = (host: string): boolean => host.startsWith('127.') || host === '::1';

/** Higher is better. Clients are served on IPv4, and a link-local address is a last resort. */
export function preferenceOf(host: string): number {
  if (host.includes(':')) return /^fe[89ab]/i.test(host) ? 0 : 2;
  return host.startsWith('169.254.') ? 1 : 3;
}

/** A host that the agent at `reporter` named, as this agent must write it to reach it. */
export function asSeenFromHere(host: string, reporter: string): string {
  if (host === '' || (isLoopback(host) && !isLoopback(reporter))) return reporter;
  // The zone of a link-local address names an interface of whoever wrote it.
  const [bare, theirZone] = host.split('%');
  const ourZone = reporter.split('%')[1];
  return theirZone && ourZone ? `${bare}%${ourZone}` : host;
}

/** Those likeliest to share a subnet with `host` first. Only a guess at whom to try. */
export function likeliestNear<Place extends Address>(host: string, places: Place[]): Place[] {
  const shared = (other: string): number => {
    let length = 0;
    while (length < host.length && host[length] === other[length]) length++;
    return length;
  };
  return places
    .map((place) => ({ place, length: shared(place.host) }))
    .sort((a, b) => b.length - a.length)
    .map(({ place }) => place);
}
