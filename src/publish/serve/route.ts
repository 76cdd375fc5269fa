import { unescape as unescapeQuery } from 'node:querystring';
import { bodyOf } from '../../base/bytes/body.ts';
import { HttpError } from '../../base/errors.ts';
import { deliver, type HttpRequest, type RouteHandler } from '../../gateway/index.ts';
import type { HeaderMap, Resource } from '../../http/index.ts';
import type { ShardParts } from '../parts.ts';
import { collectionPath, normalName, pathProblem } from '../paths.ts';
import type { FrontPage } from '../types.ts';
import type { Library, NumberedEdition } from './library.ts';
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
    const decoded = decode(target.slice(ROOT.length));
    const [name = '', ...steps] = normalName(decoded).split('/');
    const edition = await library.edition(name, versionIn(query));
    const path = steps.join('/');
    const wantsPage = steps.length > 0 && !(path === '' && wantsJson(request));
    if (edition?.manifest.archive && path !== edition.manifest.archive && wantsPage) {
      // Its paths are as their authors spelled them, and are never taken for a file's.
      return findInZim(request, edition, decoded.slice(decoded.indexOf('/') + 1), query);
    }
    const problem = pathProblem(name) ?? (path !== '' && pathProblem(path.replace(/\/$/, '')));
    if (problem) throw new HttpError(400, `the path ${problem}`);
    if (!edition) throw new HttpError(404, 'there is no such collection');
    const { manifest, version } = edition;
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

  async function findInZim(
    request: HttpRequest,
    edition: NumberedEdition,
    path: string,
    query: string,
  ): Promise<Resource> {
    const { name, version } = edition;
    const answer = await (await library.zimSites()).answer(edition, path, unescapeQuery(query));
    if ('resource' in answer) return answer.resource;
    if ('entries' in answer) {
      return listingResource(request, { path: `${ROOT}${name}/`, version, ...answer });
    }
    const kept = versionIn(query) === undefined ? '' : `?version=${version}`;
    return redirect(collectionPath(name, answer.movedTo) + kept);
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

function decode(encoded: string): string {
  try {
    // A request line is read as Latin-1, and some clients send UTF-8 there unescaped.
    return decodeURIComponent(Buffer.from(encoded, 'latin1').toString());
  } catch {
    throw new HttpError(400, 'the path is not percent-encoded UTF-8');
  }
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
