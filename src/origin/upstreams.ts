import { unescape as percentDecode } from 'node:querystring';
import { HttpError } from '../base/errors.ts';
import { isPlainPath, parseHttpUrl } from '../http/index.ts';

export const ROOT_UPSTREAM = '/';

export interface Upstream {
  /** As configured, without the user and password. */
  url: URL;
  /** The same with a final slash: what every URL under it starts with. */
  base: string;
  authorization?: string;
}

/** Moves a URL's user and password into the value of an Authorization header. */
export function takeBasicCredentials(url: URL): string | undefined {
  if (url.username === '' && url.password === '') return undefined;
  const pair = `${percentDecode(url.username)}:${percentDecode(url.password)}`;
  url.username = '';
  url.password = '';
  return `Basic ${Buffer.from(pair).toString('base64')}`;
}

/** By name, from the config's `upstreams`. */
export function readUpstreams(configured: Record<string, string>): Map<string, Upstream> {
  const upstreams = new Map<string, Upstream>();
  for (const [name, typed] of Object.entries(configured)) {
    const url = new URL(typed);
    const authorization = takeBasicCredentials(url);
    upstreams.set(name, { url, base: url.href.replace(/\/?$/, '/'), authorization });
  }
  return upstreams;
}

/** Whether a normalised URL is the upstream's own or lies below it, however an origin decodes it. */
export function isUnder(upstream: Upstream, url: URL): boolean {
  if (url.origin !== upstream.url.origin) return false;
  if (upstream.url.pathname === '/' || url.pathname === upstream.url.pathname) return true;
  return (
    url.href.startsWith(upstream.base) && !/[/\\]\.\.([/\\;]|$)/.test(percentDecode(url.pathname))
  );
}

/** The URL for what follows `/NAME` in a request: nothing, `?query` or `/path?query`. */
export function urlUnder(upstream: Upstream, rest: string): string {
  if (isPlainPath(rest)) return upstream.base + rest.slice(1);
  const url = parseHttpUrl(rest[0] === '/' ? upstream.base + rest.slice(1) : upstream.url + rest);
  if (!url || !isUnder(upstream, url))
    throw new HttpError(400, 'the path leads out of its upstream');
  url.hash = '';
  return url.href;
}
