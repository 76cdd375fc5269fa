// Captive portals and content filters answer any URL with a page of their own. No I/O.
import { constants, gunzipSync } from 'node:zlib';
import { HttpError } from '../base/errors.ts';
import { fieldOf } from './caching/fields.ts';
import { INDEX_PAGE_SNIFFED_BYTES, PAGE_SNIFFED_BYTES } from './limits.ts';
import type { CacheRequest, HeaderMap, UrlPolicy } from './types.ts';

type Asked = Pick<CacheRequest, 'url' | 'headers' | 'policy'>;

const PAGE_NAME = /\.(x?html?|svg|md)$/i;
const BINARY_NAME =
  /\.(bin|img|ota|uf2|elf|dfu|iso|qcow2|[tr]ar|t?gz|t?bz2?|t?xz|zst|lz4|7z|zip|[ud]?deb|d?rpm|apk|ipk|nar|filez|whl|egg|[jaw]ar|gem|conda|crate|nupkg|exe|msi|dmg|pkg|appimage|safetensors|gguf)$/i;
const PROLOGUE = /^(\s|<\?xml[^>]*>|<!--.*?(-->|$))*/s;
const FIRST_TAG =
  /^<(!doctype\s+html|html|head|body|meta|script|title|link|style|h1|div|p|a|br|center|form|i?frame(set)?|table|WISPAccessGatewayParam)[\s/>]/i;
const ANY_TAG = /<\/?(html|head|body|title|script|h[1-6]|div|span|p|a|b|br|img|font|form)[\s/>]/i;
const JSON_START = /^\s*[{["]/;
/** By its path: what the start of a source's file has, if that is text at all. */
const SIGNS: [name: RegExp, sign: RegExp][] = [
  [/\/(InRelease|Release)$/, /^(-----BEGIN PGP|(Origin|Suite|Codename|Archive|Date|SHA\d+):)/im],
  [/\/(Packages|PACKAGES|Sources)$/, /(^|\n)Package:|^\s*$/i],
  [/\.(db|files)\.sig$|\/Release\.gpg$|\/repomd\.xml\.asc$/, /-----BEGIN PGP/],
  [/\/repomd\.xml$/, /<(repomd|\?xml)/],
  [/\/([\w-]{2})\/([\w-]{2})\/\1\2[\w-]*$|\/([12]|3\/\w)\/[\w-]{1,3}$/, JSON_START],
  [/(\/config|repodata|\/channeldata)\.json$|-[^/]+\.module$/, JSON_START],
  [/\.pom$|\/maven-metadata\.xml$/, /<(\?xml|!--|project|metadata)/],
  [/\.(pom|[jaw]ar|module|xml)\.(md5|sha\d+)$/, /[\da-f]{32}/i],
  [/\/(versions|names|info\/[^/.]+)$/, /^(---|created_at:|\s*[{[])/],
  [/\/@v\/list$/, /^\s*(v\d|$)/],
  [/\/@v\/[^/]+\.mod$/, /^\s*(\/\/|(module|go|require)\b)/m],
  [/\/@v\/[^/]+\.info$|\/@latest$|\/api\/(models|datasets|spaces)\//, JSON_START],
  [/(\.jws|_index)\.json$|\/v2\/.+\/manifests\/[^/]+$/, JSON_START],
  [/\/Packages\.(sig|asc)$/, /^(untrusted comment:|-----BEGIN)/],
  [/\.narinfo$|\/nix-cache-info$/, /^(Store(Path|Dir)|Priority|WantMassQuery):/m],
  // OSTree's. Its other files are never text.
  [/\/config$/, /^\s*[[{#]/m],
  [/\/refs\/(heads|mirrors)\/(?!.*\.json$)/, /^[0-9a-f]{64}/],
  [/\/summary(\.idx)?(\.sig)?$|\.(idx\.sig|commitmeta|delta|index)$|\/deltas\/..\//, /^$/],
];
const ARCHIVE_NAME = /\.(t?gz|t?bz2?|t?xz|zst|zip|7z|db|files|rds|rz)$/i;
const SIGN_OF_AN_INDEX =
  /pypi:repository-version|links for |index of |#(md5|sha\d+)=|\.(whl|tar\.\w+|tgz|zip|egg)["'#?<>\s]/i;
/** Deflate expands a thousandfold at most, which bounds what this much can become. */
const INFLATED_AT_ONCE_BYTES = 4096;

export class PortalError extends HttpError {
  constructor(host: string) {
    super(502, `${host} sent a web page in place of the file; is a portal or filter in the way?`);
  }
}

export const saysHtml = (headers: HeaderMap): boolean =>
  /^\s*(text\/html|application\/xhtml)/i.test(fieldOf(headers, 'content-type') ?? '');

/** As a browser does. */
export const acceptsHtml = (requestHeaders: HeaderMap): boolean =>
  fieldOf(requestHeaders, 'accept')?.includes('text/html') === true;

/** An archive, image or installer, to judge by the end of a path. */
export const hasBinaryName = (path: string): boolean => BINARY_NAME.test(path);

/** The start of a gzip stream's content. Undefined if it is not gzip. */
export function gunzipStart(start: Buffer): Buffer | undefined {
  if (start[0] !== 0x1f) return undefined;
  try {
    const finishFlush = constants.Z_SYNC_FLUSH;
    return gunzipSync(start.subarray(0, INFLATED_AT_ONCE_BYTES), { finishFlush });
  } catch {
    return undefined;
  }
}

function plainStart(headers: HeaderMap, start: Buffer, length: number): Buffer {
  const plain = headers['content-encoding'] === undefined ? undefined : gunzipStart(start);
  return (plain ?? start).subarray(0, length);
}

const isText = (bytes: Buffer): boolean => bytes.length > 0 && bytes.every((byte) => byte >= 0x09);

/** The type alone proves nothing: scripts that send files often leave it at `text/html`. */
export function isPortalPage(path: string, headers: HeaderMap, bytes: Buffer): boolean {
  if (PAGE_NAME.test(path)) return false;
  const start = plainStart(headers, bytes, PAGE_SNIFFED_BYTES);
  const text = start.toString();
  const content = text.replace(PROLOGUE, '');
  if (FIRST_TAG.test(content)) return true;
  if (!saysHtml(headers)) return false;
  const isUnreadable = ['br', 'zstd', 'deflate'].includes(`${headers['content-encoding']}`);
  if (hasBinaryName(path)) return isText(start) || isUnreadable;
  if (content === '') return text.includes('<!--');
  // JSON may quote a page, and an index may describe one.
  return (
    isText(start) &&
    !/^([{[]|#!|Package:|-----BEGIN|<repomd)/.test(content) &&
    ANY_TAG.test(content)
  );
}

/** A page of links to packages may be empty, but one that says something else is not it. */
function isOtherPage(headers: HeaderMap, bytes: Buffer): boolean {
  const text = plainStart(headers, bytes, INDEX_PAGE_SNIFFED_BYTES).toString();
  const isMarkup = saysHtml(headers) ? !/^\s*\{/.test(text) : /^\s*</.test(text);
  if (SIGN_OF_AN_INDEX.test(text)) return false;
  if (!isMarkup) return mayBeNotice(headers) && /^\s*\w/.test(text);
  const words = text.replace(/<(title|h1)>[\w.-]*<|<[^<>]*>|\/(title|h1)>/gi, '');
  return /\S/.test(words) || /<(form|script|i?frame|meta\s+http-equiv=.?refresh)/i.test(text);
}

/** A file's server gives it a validator, but a filter's notice has none. */
function mayBeNotice(headers: HeaderMap): boolean {
  const isUndated = headers.etag === undefined && headers['last-modified'] === undefined;
  return saysHtml(headers) || (isUndated && /^text\//i.test(`${headers['content-type']}`));
}

/** Text where the name, or a source's Accept, calls for something else. */
function isMessage(request: Asked, path: string, headers: HeaderMap, start: Buffer): boolean {
  const { kind, content, variant, firstHopHeaders } = request.policy;
  const mustBeBinary = kind !== undefined && hasBinaryName(path);
  // Some portals send only a Refresh header.
  if (start.length === 0) return saysHtml(headers) && (mustBeBinary || 'refresh' in headers);
  if (!isText(start)) return false;
  if (mustBeBinary) return /^text\/|[/+](json|xml)\b/i.test(`${headers['content-type']}`);
  if (!mayBeNotice(headers)) return false;
  if (!kind || content !== 'file') return hasBinaryName(path) && ARCHIVE_NAME.test(path);
  // A model's file may be any text, but its client insists on an ETag.
  if (firstHopHeaders) return !headers.etag && !firstHopHeaders.some((name) => name in headers);
  const wantsJson = variant !== undefined && fieldOf(request.headers, 'accept')?.includes('json');
  const sign = wantsJson ? JSON_START : SIGNS.find(([name]) => name.test(path))?.[1];
  return sign ? !sign.test(start.toString()) : ARCHIVE_NAME.test(path);
}

/**
 * What came in place of the content that a URL should have, to judge by the start of a 200's body.
 * A `message` is text of the wrong kind, which may be a filter's or a careless server's.
 */
export function impostorIn(
  request: Asked,
  headers: HeaderMap,
  start: Buffer,
): 'web-page' | 'message' | undefined {
  const { url, policy } = request;
  if (policy.content === undefined) return undefined;
  if (policy.content === 'links') return isOtherPage(headers, start) ? 'web-page' : undefined;
  const { pathname } = new URL(url);
  // A folder's listing is a page.
  if (pathname.endsWith('/')) return undefined;
  if (isPortalPage(pathname, headers, start)) return 'web-page';
  const plain = plainStart(headers, start, PAGE_SNIFFED_BYTES);
  return !policy.digest && isMessage(request, pathname, headers, plain) ? 'message' : undefined;
}

/** Whether more of the body could change what `impostorIn` says, so that it is worth the wait. */
export function needsLongerStart(policy: UrlPolicy, headers: HeaderMap, start: Buffer): boolean {
  const wanted = policy.content === 'links' ? INDEX_PAGE_SNIFFED_BYTES : PAGE_SNIFFED_BYTES;
  if (start.length >= wanted) return false;
  const plain = plainStart(headers, start, wanted);
  const isInflating = headers['content-encoding'] === 'gzip' && plain.length < 4;
  // A few bytes of text do not yet show of what kind it is.
  const isUnclear = policy.kind !== undefined && mayBeNotice(headers) && isText(plain);
  return isInflating || isUnclear || /^\s*(<|$)/.test(plain.toString());
}
