import { lookup } from 'node:dns/promises';
import { isIP } from 'node:net';
import { UserError } from '../../base/errors.ts';
import type { Address } from '../protocol/messages.ts';

/** Reads HOST, HOST:PORT, an IPv6 address, or one in brackets with or without a port. */
export function parseSeed(typed: string, defaultPort: number): Address {
  const text = typed.trim();
  if (isIP(text)) return { host: text, port: defaultPort };
  const [, bracketed, name, digits] = /^(?:\[(.+)\]|([\w.-]+))(?::(\d+))?$/.exec(text) ?? [];
  const host = bracketed && isIP(bracketed) ? bracketed : name;
  const port = digits === undefined ? defaultPort : Number(digits);
  if (!host || port < 1 || port > 65_535) {
    throw new UserError(`the peer "${typed}" must be HOST or HOST:PORT, such as 192.0.2.7:3143`, 2);
  }
  return { host, port };
}

/** The addresses of a seed; none if its name does not resolve just now. */
export async function resolveSeed({ host, port }: Address): Promise<Address[]> {
  if (isIP(host)) return [{ host, port }];
  const found = await lookup(host, { all: true }).catch(() => []);
  const preferred = found.some(({ family }) => family === 4) ? 4 : 6;
  return found
    .filter(({ family }) => family === preferred)
    .map(({ address }) => ({ host: address, port }));
}
