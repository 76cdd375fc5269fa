import { isIP } from 'node:net';
import * as v from 'valibot';
import { addressWithPort } from '../values/agent-values.ts';
import { list, schedule, section, setting, text } from '../values/values.ts';

/** `ADDRESS`, `ADDRESS:PORT` or `[IPV6]:PORT`. dnsmasq's `ADDRESS#PORT` is taken too. */
function parseResolver(typed: string): { host: string; port: number } {
  if (isIP(typed)) return { host: typed, port: 53 };
  const [, host = '', port = 53] = /^\[?([\da-f:.]+?)\]?(?:[:#](\d+))?$/i.exec(typed) ?? [];
  return { host, port: Number(port) };
}

const resolver = v.pipe(
  text,
  v.trim(),
  v.transform(parseResolver),
  v.check(
    ({ host, port }) => isIP(host) !== 0 && port > 0 && port <= 65_535,
    'must be one ADDRESS or ADDRESS:PORT, such as 192.0.2.53, and not a name',
  ),
);

export const cdn = section({
  listen: setting(addressWithPort(80), undefined, 'Where downloads redirected by DNS arrive'),
  tls_listen: setting(addressWithPort(443), undefined, 'Where their HTTPS is passed through'),
  dns_listen: setting(addressWithPort(53), undefined, 'Where DNS is answered for their names'),
  domains: setting(text, undefined, 'A folder or URL in the format of uklans/cache-domains'),
  services: setting(list, [], "The list's services to cache, such as steam; empty for all"),
  refresh: setting(schedule, '17 */6 * * *', 'When to read the list again, as cron; "off" never'),
  resolver: setting(resolver, undefined, "The resolver that gives those hosts' real addresses"),
});
