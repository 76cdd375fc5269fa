import { existsSync } from 'node:fs';
import { isIPv6 } from 'node:net';
import { networkInterfaces } from 'node:os';
import ipaddr from 'ipaddr.js';
import { isLoopback, preferenceOf } from '../protocol/addresses.ts';

export type Family = 4 | 6;

export interface LocalAddress {
  family: Family;
  /** With its zone, if it is link-local. */
  address: string;
  device: string;
}

export const familyOf = (host: string): Family => (isIPv6(host) ? 6 : 4);

function canonical(address: string): string {
  const [bare = ''] = address.split('%');
  return ipaddr.isValid(bare) ? ipaddr.parse(bare).toString() : bare;
}

function systemAddresses(): LocalAddress[] {
  try {
    return Object.entries(networkInterfaces()).flatMap(([device, infos = []]) =>
      infos.map(({ address, scopeid }) => ({
        family: familyOf(address),
        address: scopeid ? `${address}%${device}` : address,
        device,
      })),
    );
  } catch {
    // Some sandboxes refuse the netlink socket that lists them.
    return [];
  }
}

/** The configured addresses that are up. With none configured, each device's best of each family, best first. */
export function localAddresses(configured: readonly string[]): LocalAddress[] {
  const all = systemAddresses();
  if (configured.length > 0) {
    return configured.flatMap((wanted) => {
      const found = all.find(({ address }) => canonical(address) === canonical(wanted));
      // All of 127/8 is local, though only one address of it is listed.
      const alias: LocalAddress = { family: 4, address: wanted, device: 'lo' };
      return found ?? (wanted.startsWith('127.') ? alias : []);
    });
  }
  const outer = all.filter(({ address }) => !isLoopback(address));
  const usable = outer.length > 0 ? outer : all.filter(({ family }) => family === 4);
  usable.sort((a, b) => preferenceOf(b.address) - preferenceOf(a.address));
  return usable.filter(
    (a) => a === usable.find((b) => a.device === b.device && a.family === b.family),
  );
}

/** Undefined where the system does not say. */
export function isWired(addresses: readonly LocalAddress[]): boolean | undefined {
  const physical = addresses.filter(({ device }) => existsSync(`/sys/class/net/${device}/device`));
  if (physical.length === 0) return undefined;
  return physical.some(({ device }) => !existsSync(`/sys/class/net/${device}/wireless`));
}
