import { type CacheRequest, hasBinaryName, type Resource } from '../../http/index.ts';
import { digestOf, parseDigest } from '../kit/indexes/digest-table.ts';
import { Links } from '../kit/links.ts';
import type { Chunks } from '../kit/parse/decompress.ts';
import { editJson, isJsonObject, type JsonObject } from '../kit/parse/json.ts';
import { attributeOf, cutBefore, findAttribute } from '../kit/parse/text.ts';
import { isJson } from '../kit/responses.ts';
import { decoded, getDocument, rewrittenOnce } from '../kit/rewriting.ts';
import {
  header,
  linkedPolicy,
  MUTABLE,
  type RoutedRequest,
  type Source,
  type SourceTools,
  VERSIONED,
} from '../kit/source.ts';

const JSON_FORM = 'application/vnd.pypi.simple.v1+json';
const HTML_FORM = 'application/vnd.pypi.simple.v1+html';
const FILE = /-v?\d[^/]*\.(whl|tar\.gz|tar\.bz2|tar\.xz|tgz|zip|egg)(\.metadata)?$/;
const PROJECT_PAGE = /(\/\+?simple\/)([\w.-]+)\/?$/;
const INDEX_ROOT = /\/\+?simple\/?$/;
// It matches an unfinished tag too, so that no page can make it backtrack.
const LINK_TAG = /<(a|base)\s(?:[^<>"']+|"[^"]*"?|'[^']*'?)*/gi;

/** PEP 503 (HTML), PEP 691 (JSON) and PEP 658 (metadata files). */
export function pypiSource({ cache, routes }: SourceTools): Source {
  async function servePage(request: CacheRequest, routed: RoutedRequest): Promise<Resource> {
    const links = new Links(routes, 'pypi', routed, request.url);
    const resource = links.inHeaders(await getDocument(cache, request));
    const isHtml = header(resource.headers, 'content-type').includes('html');
    if (resource.status !== 200 || !(isHtml || isJson(resource))) return decoded(resource);
    return rewrittenOnce(cache, request, resource, links.reader, (chunks) =>
      isHtml
        ? rewriteHtml(chunks, links)
        : editJson(chunks, [['files', '*']], (file) => rewriteFile(file, links)),
    );
  }

  return (routed) => {
    const { url, path, headers, named, linkDigests } = routed;
    if (linkDigests.length > 0) {
      return { policy: linkedPolicy(linkDigests[path.endsWith('.metadata') ? 1 : 0]) };
    }
    if (named && FILE.test(path)) return { policy: VERSIONED };
    if (hasBinaryName(path)) return named ? { policy: MUTABLE } : undefined;
    const accept = header(headers, 'accept');
    const isInstaller = /^(pip|uv|poetry|pdm)\//i.test(header(headers, 'user-agent'));
    if (
      !named &&
      !accept.includes('vnd.pypi.simple') &&
      !(isInstaller && PROJECT_PAGE.test(path))
    ) {
      return undefined;
    }
    const form = preferredForm(accept);
    const isOfProject = PROJECT_PAGE.test(path) || (isInstaller && !INDEX_ROOT.test(path));
    const content = isOfProject ? 'links' : undefined;
    return {
      url: url.replace(PROJECT_PAGE, (_, index, name) => `${index}${normalise(name)}/`),
      // Redirects go back to the client, as relative links depend on where a page was found.
      policy: { ...MUTABLE, content, followRedirects: false, variant: form },
      headers: { accept: form, 'accept-encoding': 'gzip' },
      serve: (request) => servePage(request, routed),
    };
  };
}

function normalise(project: string): string {
  return project.replace(/[-_.]+/g, '-').toLowerCase();
}

/** The Accept header to send on: one for each kind of client. */
function preferredForm(accept: string): string {
  const weightOf = (type: RegExp): number => {
    const range = accept.split(',').find((candidate) => type.test(candidate));
    return range === undefined ? 0 : Number(/;\s*q=([\d.]+)/.exec(range)?.[1] ?? 1);
  };
  const json = weightOf(/pypi\.simple\.\w+\+json/);
  const versionedHtml = weightOf(/pypi\.simple\.\w+\+html/);
  if (json > 0 && json >= Math.max(versionedHtml, weightOf(/text\/html/))) {
    return `${JSON_FORM}, ${HTML_FORM}; q=0.1, text/html; q=0.01`;
  }
  return versionedHtml > 0 ? `${HTML_FORM}, text/html; q=0.01` : 'text/html';
}

/** A file's link carries its metadata's digest too: installers find that by adding to the link. */
function linkTo(
  url: URL,
  links: Links,
  file: string | undefined,
  metadata: string | undefined,
): string {
  return links.viaAgent(url, file ? [file, ...(metadata ? [metadata] : [])] : []);
}

function md5Of(hash: string): string | undefined {
  return /^md5=[0-9a-f]{32}$/i.test(hash) ? hash.toLowerCase().replace('=', ':') : undefined;
}

function rewriteFile(file: JsonObject, links: Links): void {
  const strongest = (hashes: unknown): string | undefined =>
    isJsonObject(hashes)
      ? (digestOf('sha256', hashes.sha256) ??
        digestOf('sha512', hashes.sha512) ??
        md5Of(`md5=${hashes.md5}`))
      : undefined;
  const url = links.resolve(file.url);
  const metadata = file['core-metadata'] ?? file['dist-info-metadata'];
  if (url) file.url = linkTo(url, links, strongest(file.hashes), strongest(metadata));
}

async function* rewriteHtml(chunks: Chunks, links: Links): AsyncGenerator<Buffer> {
  let base = links.page;
  const rewriteTag = (tag: string, name: string): string => {
    const href = findAttribute(tag, 'href');
    const url = links.resolve(attributeOf(tag, 'href'), base);
    if (!href || !url) return tag;
    if (name.toLowerCase() === 'base') base = url;
    const metadata =
      attributeOf(tag, 'data-core-metadata') ?? attributeOf(tag, 'data-dist-info-metadata');
    const link = linkTo(
      url,
      links,
      parseDigest(url.hash.slice(1)) ?? md5Of(url.hash.slice(1)),
      parseDigest(metadata),
    );
    const quoted = link.replaceAll('&', '&amp;').replaceAll('"', '&quot;');
    return `${tag.slice(0, href.start)}href="${quoted}"${tag.slice(href.end)}`;
  };
  // Not before any `<`: some indexes leave that of `data-requires-python="<4"` unescaped.
  for await (const text of cutBefore('</', chunks)) {
    if (text) yield Buffer.from(text.replace(LINK_TAG, rewriteTag), 'latin1');
  }
}
