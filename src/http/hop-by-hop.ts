import type { IncomingHttpHeaders } from 'node:http';
import { tokensOf } from './caching/fields.ts';
import type { HeaderMap } from './types.ts';

/** RFC 9110 §7.6.1, and Content-Length, since each hop frames the body anew. */
const HOP_BY_HOP = new Set([
  'connection',
  'content-length',
  'keep-alive',
  'proxy-authenticate',
  'proxy-authentication-info',
  'proxy-authorization',
  'proxy-connection',
  'te',
  'trailer',
  'transfer-encoding',
  'upgrade',
]);

export function endToEndHeaders(
  headers: IncomingHttpHeaders,
  isUnwanted: (name: string) => boolean,
): HeaderMap {
  const { connection } = headers;
  const listed = connection && connection !== 'keep-alive' ? tokensOf(connection) : undefined;
  const kept: HeaderMap = {};
  for (const name in headers) {
    const value = headers[name];
    if (value === undefined || HOP_BY_HOP.has(name) || isUnwanted(name)) continue;
    if (!listed?.includes(name)) kept[name] = value;
  }
  return kept;
}

/** This agent's entry in Via. Finding it in a request means that the request has come round. */
export function viaEntry(agentId: string): string {
  return `1.1 mashcache-${agentId}`;
}
