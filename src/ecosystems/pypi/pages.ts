// A project's page: PEP 503 (HTML), PEP 691 (JSON) and PEP 658 (metadata files).
import { parseHttpUrl } from '../../http/index.ts';
import { digestOf, parseDigest } from '../kit/indexes/digest-table.ts';
import type { Chunks } from '../kit/parse/decompress.ts';
import { editJson, isJsonObject, type JsonObject } from '../kit/parse/json.ts';
import { attributeOf, cutBefore, findAttribute } from '../kit/parse/text.ts';

export const JSON_FORM = 'application/vnd.pypi.simple.v1+json';
// It matches an unfinished tag too, so that no page can make it backtrack.
const LINK_TAG = /<(a|base)\s(?:[^<>"']+|"[^"]*"?|'[^']*'?)*/gi;

export interface LinkedFile {
  url: URL;
  /** The file's, then its metadata's: installers find that by adding to the link. */
  digests: string[];
  hasMetadata: boolean;
}

type LinkTo = (file: LinkedFile) => string;

export function normalise(project: string): string {
  return project.replace(/[-_.]+/g, '-').toLowerCase();
}

/** Copies a page, with each link as `linkTo` gives it. */
export function editPage(chunks: Chunks, isHtml: boolean, page: URL, linkTo: LinkTo): Chunks {
  return isHtml
    ? editHtml(chunks, page, linkTo)
    : editJson(chunks, [['files', '*']], (file) => editFile(file, page, linkTo));
}

function digestsOf(file: string | undefined, metadata: string | undefined): string[] {
  return file ? [file, ...(metadata ? [metadata] : [])] : [];
}

function resolve(link: unknown, base: URL): URL | undefined {
  return typeof link === 'string' ? parseHttpUrl(link, base.href) : undefined;
}

function md5Of(hash: string): string | undefined {
  return /^md5=[0-9a-f]{32}$/i.test(hash) ? hash.toLowerCase().replace('=', ':') : undefined;
}

function editFile(file: JsonObject, page: URL, linkTo: LinkTo): void {
  const strongest = (hashes: unknown): string | undefined =>
    isJsonObject(hashes)
      ? (digestOf('sha256', hashes.sha256) ??
        digestOf('sha512', hashes.sha512) ??
        md5Of(`md5=${hashes.md5}`))
      : undefined;
  const url = resolve(file.url, page);
  const metadata = file['core-metadata'] ?? file['dist-info-metadata'];
  const digests = digestsOf(strongest(file.hashes), strongest(metadata));
  if (url) file.url = linkTo({ url, digests, hasMetadata: Boolean(metadata) });
}

async function* editHtml(chunks: Chunks, page: URL, linkTo: LinkTo): AsyncGenerator<Buffer> {
  let base = page;
  const rewriteTag = (tag: string, name: string): string => {
    const href = findAttribute(tag, 'href');
    const url = resolve(attributeOf(tag, 'href'), base);
    if (!href || !url) return tag;
    if (name.toLowerCase() === 'base') base = url;
    const metadata =
      attributeOf(tag, 'data-core-metadata') ?? attributeOf(tag, 'data-dist-info-metadata');
    const hash = url.hash.slice(1);
    const digests = digestsOf(parseDigest(hash) ?? md5Of(hash), parseDigest(metadata));
    const link = linkTo({
      url,
      digests,
      hasMetadata: metadata !== undefined && metadata !== 'false',
    });
    const quoted = link.replaceAll('&', '&amp;').replaceAll('"', '&quot;');
    return `${tag.slice(0, href.start)}href="${quoted}"${tag.slice(href.end)}`;
  };
  // Not before any `<`: some indexes leave that of `data-requires-python="<4"` unescaped.
  for await (const text of cutBefore('</', chunks)) {
    if (text) yield Buffer.from(text.replace(LINK_TAG, rewriteTag), 'latin1');
  }
}
