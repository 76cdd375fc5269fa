import { bodyOf } from '../../base/bytes/body.ts';
import { HttpError } from '../../base/errors.ts';
import { deliver, type HttpRequest, type RouteHandler } from '../../gateway/index.ts';
import type { HeaderMap, Resource } from '../../http/index.ts';
import type { ShardParts } from '../parts.ts';
import { collectionPath, normalName, pathProblem } from '../paths.ts';
import type { FrontPage } from '../types.ts';
import type { Library } from './library.ts';
import { entriesIn, type Listing, renderListing } from './listing.ts';

const ROOT = '/collections/';
const ABSENT = [404, 410];

export function collectionsRoute(
  parts: Pick<ShardParts, 'context' | 'log'>,
  library: Library,
  frontPage: FrontPage,
): RouteHandler {
  async function find(request: HttpRequest): Promise<Resource> {
    if (request.method !== 'GET' && request.method !== 'HEAD') {
      return textResource(405, { allow: 'GET, HEAD' }, 'use "mashcache publish" to change files\n');
    }
    const [, target = '', query = ''] = /^([^?]*)(.*)$/s.exec(request.url) ?? [];
    if (!target.startsWith(ROOT)) return redirect(ROOT);
    if (target === ROOT) {
      const page = await frontPage(request);
      if (page) return page;
      const published = parts.log.commands.ofType('publish');
      const names = published.map(({ command }) => `${command.name}/`).sort();
      return listingResource(request, { path: ROOT, entries: names.map((name) => ({ name })) });
    }
    const [name = '', ...steps] = decodeTarget(target.slice(ROOT.length)).split('/');
    const edition = await library.edition(name, versionIn(query));
    if (!edition) throw new HttpError(404, 'there is no such collection');
    const { manifest, version } = edition;
    const path = steps.join('/');
    const isFolder = steps.at(-1) === '';
    const wantsIndex = isFolder && !wantsJson(request);
    const file = manifest.files.get(wantsIndex ? `${path}index.html` : path);
    if (file) return library.resource(edition, file);
    const folder = isFolder || path === '' ? path : `${path}/`;
    const entries = entriesIn(manifest, folder);
    if (entries.length === 0) throw new HttpError(404, 'the collection has no such file');
    if (!isFolder) return redirect(collectionPath(name, folder) + query);
    return listingResource(request, { path: `${ROOT}${name}/${path}`, version, entries });
  }

  return async (request, response) => {
    const resource = await find(request).catch(async (error: unknown) => {
      if (!(error instanceof HttpError && ABSENT.includes(error.status))) throw error;
      await library.catchUp();
      return find(request);
    });
    return deliver(request, response, resource, parts.context.identity.name);
  };
}

function decodeTarget(encoded: string): string {
  let path: string;
  try {
    // A request line is read as Latin-1, and some clients send UTF-8 there unescaped.
    path = normalName(decodeURIComponent(Buffer.from(encoded, 'latin1').toString()));
  } catch {
    throw new HttpError(400, 'the path is not percent-encoded UTF-8');
  }
  const [name = '', ...steps] = path.replace(/\/$/, '').split('/');
  const problem = pathProblem(name) ?? (steps.length > 0 && pathProblem(steps.join('/')));
  if (problem) throw new HttpError(400, `the path ${problem}`);
  return path;
}

function versionIn(query: string): number | undefined {
  const typed = new URLSearchParams(query).get('version');
  if (typed === null) return undefined;
  if (!/^\d+$/.test(typed)) throw new HttpError(400, 'the version must be a whole number');
  return Number(typed);
}

function wantsJson({ headers }: HttpRequest): boolean {
  return headers.accept?.includes('application/json') ?? false;
}

function listingResource(request: HttpRequest, listing: Listing): Resource {
  const [type, text] = wantsJson(request)
    ? ['application/json', JSON.stringify(listing)]
    : ['text/html; charset=utf-8', renderListing(listing)];
  const headers: HeaderMap = { 'content-type': type, vary: 'Accept' };
  if (listing.version !== undefined) headers['collection-version'] = `${listing.version}`;
  return textResource(200, headers, text);
}

function redirect(location: string): Resource {
  return textResource(302, { location }, '');
}

export function textResource(status: number, headers: HeaderMap, text: string): Resource {
  const bytes = Buffer.from(text);
  return {
    status,
    headers: { 'content-type': 'text/plain', 'cache-control': 'no-cache', ...headers },
    length: bytes.length,
    outcome: { tier: 'ram', detail: 'published' },
    bytes,
    seekable: true,
    open: (start, end) => bodyOf(bytes.subarray(start, end)),
    close: () => undefined,
  };
}
