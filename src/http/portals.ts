// Captive portals and content filters answer any URL with a page of their own. No I/O.
import { constants, gunzipSync } from 'node:zlib';
import { HttpError } from '../base/errors.ts';
import { fieldOf } from './caching/fields.ts';
import { INDEX_PAGE_SNIFFED_BYTES, PAGE_SNIFFED_BYTES } from './limits.ts';
import type { HeaderMap, UrlPolicy } from './types.ts';

const PAGE_NAME = /\.(x?html?|svg|md)$/i;
const BINARY_NAME =
  /\.(bin|img|ota|uf2|elf|dfu|iso|qcow2|[tr]ar|t?gz|t?bz2?|t?xz|zst|lz4|7z|zip|[ud]?deb|d?rpm|apk|whl|egg|jar|gem|crate|nupkg|exe|msi|dmg|pkg|appimage|safetensors|gguf)$/i;
const PROLOGUE = /^(\s|<\?xml[^>]*>|<!--.*?(-->|$))*/s;
const FIRST_TAG =
  /^<(!doctype\s+html|html|head|body|meta|script|title|link|style|h1|div|p|a|br|center|form|i?frame(set)?|table|WISPAccessGatewayParam)[\s/>]/i;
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
  return content === '' && text.includes('<!--');
}

/** A page of links to packages may be empty, but one that says something else is not it. */
function isOtherPage(headers: HeaderMap, bytes: Buffer): boolean {
  const text = plainStart(headers, bytes, INDEX_PAGE_SNIFFED_BYTES).toString();
  const isMarkup = saysHtml(headers) ? !/^\s*\{/.test(text) : /^\s*</.test(text);
  if (!isMarkup || SIGN_OF_AN_INDEX.test(text)) return false;
  const words = text.replace(/<(title|h1)>[\w.-]*<|<[^<>]*>|\/(title|h1)>/gi, '');
  return /\S/.test(words) || /<(form|script|i?frame|meta\s+http-equiv=.?refresh)/i.test(text);
}

/**
 * What came in place of the content that a URL should have, to judge by the start of a 200's body.
 * A `message` is text under an archive's name, which may be a filter's or a careless server's.
 */
export function impostorIn(
  { url, policy }: { url: string; policy: UrlPolicy },
  headers: HeaderMap,
  start: Buffer,
): 'web-page' | 'message' | undefined {
  if (policy.content === undefined) return undefined;
  if (policy.content === 'links') return isOtherPage(headers, start) ? 'web-page' : undefined;
  const { pathname } = new URL(url);
  if (isPortalPage(pathname, headers, start)) return 'web-page';
  const saysText = /^text\/|[/+](json|xml)\b/i.test(fieldOf(headers, 'content-type') ?? '');
  const mustBeBinary = policy.kind && !policy.digest && hasBinaryName(pathname);
  return mustBeBinary && saysText && isText(plainStart(headers, start, PAGE_SNIFFED_BYTES))
    ? 'message'
    : undefined;
}

/** Whether more of the body could change what `impostorIn` says, so that it is worth the wait. */
export function needsLongerStart(policy: UrlPolicy, headers: HeaderMap, start: Buffer): boolean {
  const wanted = policy.content === 'links' ? INDEX_PAGE_SNIFFED_BYTES : PAGE_SNIFFED_BYTES;
  if (start.length >= wanted) return false;
  const plain = plainStart(headers, start, wanted);
  const isInflating = headers['content-encoding'] === 'gzip' && plain.length < 4;
  return isInflating || /^\s*(<|$)/.test(plain.toString());
}
