import type { IncomingHttpHeaders } from 'node:http';
import { HttpError } from '../base/errors.ts';
import { endToEndHeaders } from './hop-by-hop.ts';
import type { HeaderMap } from './types.ts';

/**
 * Headers that origins take as a trusted proxy's word on the host, path, method or client, and
 * never list in Vary: with one, a client could change what everyone else is served. Some servers
 * read an underscore as a dash.
 */
const UNKEYED = new RegExp(
  `^(?:${[
    'host|expect|forwarded(?:-.*)?|proxy|front-end-https|(?:true-)?client-ip|cf-(?:connecting-ip|visitor)',
    'x-(?:forwarded|original|originating|rewrite|real|client|remote|cluster-client|middleware)(?:-.*)?',
    'x-(?:host|http-host-override|scheme|url-scheme|override-url|amz-website-redirect-location)',
    'x-(?:http-)?method(?:-override)?',
  ]
    .join('|')
    .replaceAll('-', '[-_]')})$`,
);

const isUnkeyed = (name: string): boolean => UNKEYED.test(name);

/** What is sent on to an origin. `via` is this agent's entry; meeting it again is a loop. */
export function forwardedHeaders(asked: IncomingHttpHeaders, via: string): HeaderMap {
  const earlier = asked.via?.toString();
  if (earlier?.includes(via)) {
    throw new HttpError(
      508,
      'this request has already passed this agent: an upstream or proxy points back at it',
    );
  }
  const headers = endToEndHeaders(asked, isUnkeyed);
  headers.via = earlier ? `${earlier}, ${via}` : via;
  return headers;
}
