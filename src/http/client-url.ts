import { authorityOf, type Endpoint } from './addresses.ts';

const listensEverywhere = (host: string): boolean => ['', '0.0.0.0', '::'].includes(host);

/**
 * Where clients reach a server, on a machine that others know as `ownHost`. Loopback stands in
 * for an address that the server does not listen on, or whose zone no URL can hold.
 */
export function clientUrl({ host, port }: Endpoint, ownHost: string): string {
  const shown = listensEverywhere(host) ? ownHost : host;
  const isUsable = !shown.includes('%') && !(host === '0.0.0.0' && shown.includes(':'));
  return `http://${authorityOf({ host: isUsable ? shown : '127.0.0.1', port })}`;
}
