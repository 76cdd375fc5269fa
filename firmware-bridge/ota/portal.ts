// Captive portals and content filters answer any URL with a page of their own. No I/O.
import { HttpError } from '../../src/base/errors.ts';
import { fieldOf, type HeaderMap } from '../../src/http/index.ts';
import { OTA_SNIFFED_BYTES } from '../limits.ts';

const PAGE_NAME = /\.(x?html?|xml|svg)$/i;
const IMAGE_NAME = /\.(bin|img|ota|uf2|elf|dfu|gz|zip)$/i;
const MARKUP = /^\s*(<\?xml[^>]*>\s*)?<(!doctype html|!--|html|head|body|meta|script|title)/i;
/** Answers of a proxy, a rate limit, a filter and a portal. They say nothing about the file. */
const ABOUT_THE_NETWORK = [407, 408, 429, 451, 511];

export class PortalError extends HttpError {
  constructor(host: string) {
    super(502, `${host} sent a web page in place of the file; is a portal or filter in the way?`);
  }
}

export const isAboutTheNetwork = (status: number): boolean => ABOUT_THE_NETWORK.includes(status);

export const saysHtml = (headers: HeaderMap): boolean =>
  /^\s*(text\/html|application\/xhtml)/i.test(fieldOf(headers, 'content-type') ?? '');

/** The type alone proves nothing: update scripts often leave it at `text/html`. */
export function isPortalPage(path: string, headers: HeaderMap, bytes: Buffer): boolean {
  if (PAGE_NAME.test(path)) return false;
  const start = bytes.subarray(0, OTA_SNIFFED_BYTES);
  if (MARKUP.test(start.toString())) return true;
  const isText = start.every((byte) => byte >= 0x09);
  const isEncoded = headers['content-encoding'] !== undefined;
  return saysHtml(headers) && IMAGE_NAME.test(path) && (isText || isEncoded);
}
