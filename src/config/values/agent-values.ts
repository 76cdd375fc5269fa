import { isIP } from 'node:net';
import * as v from 'valibot';
import { list, size, text } from './values.ts';

const DEFAULT_HTTP_PORT = 3142;
const BUILT_IN_ROUTES = ['_', 'http', 'https', 'ota', 'collections', 'v2'];

/** `HOST:PORT`, `[IPV6]:PORT`, or either half alone. */
function parseListen(typed: string | number, usualPort: number): { host: string; port: number } {
  const address = String(typed).trim();
  if (isIP(address)) return { host: address, port: usualPort };
  const match = /^(?:\[([\da-f:.]+)\]|([\w.-]*)|\*)(?::(\d+))?$/i.exec(
    /^\d+$/.test(address) ? `:${address}` : address,
  );
  if (!match || address === '') return { host: '', port: Number.NaN };
  return { host: match[1] || match[2] || '0.0.0.0', port: Number(match[3] ?? usualPort) };
}

export function addressWithPort(usualPort: number) {
  const expected = `must be HOST:PORT, such as 0.0.0.0:${usualPort}`;
  return v.pipe(
    v.union([v.string(), v.number()], expected),
    v.transform((typed) => parseListen(typed, usualPort)),
    v.check(({ port }) => port <= 65_535, expected),
  );
}

export const listenAddress = addressWithPort(DEFAULT_HTTP_PORT);

export const agentName = v.pipe(
  text,
  v.regex(
    /^[\p{L}\p{N}][\p{L}\p{M}\p{N}._-]*$/u,
    'must be one word of letters, digits, dots, dashes or underscores, such as kitchen-pi',
  ),
  v.maxBytes(63, 'must be at most 63 bytes long'),
);

export const interfaceAddresses = v.pipe(
  list,
  v.check(
    (addresses) => addresses.every((address) => isIP(address)),
    'must be an IP address of this machine, such as 192.168.1.20; "ip -brief address" lists them',
  ),
);

export const diskSize = v.pipe(
  size,
  v.check((bytes) => bytes === 0 || bytes >= 4096, 'needs a unit, as in 20GiB'),
);

const upstreamName = v.pipe(
  v.string(),
  v.regex(/^(\/|\w[\w.~-]*)$/, 'must be named by one path segment, such as debian, or by "/"'),
  v.check(
    (name) => !BUILT_IN_ROUTES.includes(name),
    ({ input }) => `collides with the built-in route /${input}/; choose another name`,
  ),
);

const upstreamUrl = v.pipe(
  text,
  v.trim(),
  v.check(
    (url) => /^https?:\/\/[^?#]+$/i.test(url) && URL.canParse(url),
    'must be an http:// or https:// URL with no query, such as https://example.org/files',
  ),
);

export const upstreams = v.record(upstreamName, upstreamUrl, 'must be a table of NAME = "URL"');
