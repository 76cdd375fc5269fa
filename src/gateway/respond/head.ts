import type { IncomingMessage } from 'node:http';
import { cacheStatus, fieldOf, perHeaders, type Resource } from '../../http/index.ts';

/** Names and values in turn, as `writeHead` takes them. */
export type Fields = string[];

/** Types that no browser runs scripts in. With a comma, a browser would use the last type. */
const INERT_TYPE =
  /^(text\/(plain|css)|(audio|video)\/[\w.-]+|application\/(octet-stream|json|pdf|gzip|zip|x-(gzip|tar|xz)|vnd\.debian\.binary-package)|image\/(png|jpeg|gif|webp))\s*(;[^,]*)?$/i;
/** These are written for each response. */
const REPLACED = new Set(['age', 'cache-status', 'content-length']);

/** Some small clients compare header names as they are usually written. */
function usualSpelling(name: string): string {
  if (name === 'etag') return 'ETag';
  if (name === 'x-md5') return 'x-MD5';
  return name.replace(/^www\b|\b[a-z]/g, (letters) => letters.toUpperCase());
}

const layoutOf = perHeaders((headers) => ({
  fields: Object.entries(headers)
    .filter(([name]) => !REPLACED.has(name))
    .flatMap(([name, values]) => [values].flat().flatMap((value) => [usualSpelling(name), value])),
  mayScript: !INERT_TYPE.test(fieldOf(headers, 'content-type') ?? ''),
}));

/** The resource's own headers, and those that a cache adds. The caller adds the length. */
export function fieldsOf(request: IncomingMessage, resource: Resource, agentName: string): Fields {
  const { headers, ageSeconds } = resource;
  const layout = layoutOf(headers);
  const fields = layout.fields.slice();
  const age = ageSeconds === undefined ? fieldOf(headers, 'age') : `${Math.floor(ageSeconds)}`;
  if (age !== undefined) fields.push('Age', age);
  const earlier = fieldOf(headers, 'cache-status');
  const own = cacheStatus(agentName, resource.outcome);
  fields.push('Cache-Status', earlier ? `${earlier}, ${own}` : own);
  if (resource.seekable && resource.status === 200 && headers['accept-ranges'] === undefined) {
    fields.push('Accept-Ranges', 'bytes');
  }
  if (request.url?.[0] !== '/') fields.push('Via', '1.1 mashcache');
  // To a browser, what comes from a mirror route has the same origin as the dashboard.
  else if (layout.mayScript) fields.push('Content-Security-Policy', 'sandbox allow-downloads');
  return fields;
}

export function without(fields: Fields, names: RegExp): Fields {
  return fields.filter((_, index) => !names.test(fields[index - (index % 2)] ?? ''));
}
