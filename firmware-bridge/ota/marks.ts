// How the head of an origin's answer shows which file it is. No I/O.
import { createHash } from 'node:crypto';
import { HttpError } from '../../src/base/errors.ts';
import { fieldOf, type HeaderMap, isPortalPage, PortalError } from '../../src/http/index.ts';
import type { LogMark } from '../../src/store/index.ts';
import type { Image } from './image.ts';

/** A request for a file, with the headers that the origin may choose by. */
export interface Question {
  url: string;
  headers: HeaderMap;
  /** Equal for two requests that no origin could tell apart. */
  key: string;
  /** The owner says that this origin gives every device the same. */
  isShared: boolean;
}

/** A question on its way to the origin, with the purges that had been seen when it set out. */
export interface Inquiry extends Question {
  seen: LogMark;
}

export interface Head {
  headers: HeaderMap;
  length?: number;
}

export interface Mark {
  /** Answers with the same name are taken for the same file. */
  name: string;
  /** Only a date stands behind the name, and two files built together can share one. */
  isWeak: boolean;
}

/** Web servers make these from the file's size and time: nginx, Apache, IIS, Caddy. */
const DATED_ETAG = /^W\/|^"[\da-f]{1,16}(?:[-:][\da-f]{1,16}){1,2}"$|^"(?=.*[g-z])[\da-z]{9,18}"$/i;

export function keyOf(...parts: unknown[]): string {
  return createHash('sha256').update(JSON.stringify(parts)).digest('base64url').slice(0, 22);
}

function md5Of({ headers }: Head): string | undefined {
  const given = fieldOf(headers, 'x-md5')?.trim().toLowerCase();
  if (given === undefined || /^[\da-f]{32}$/.test(given)) return given;
  throw new HttpError(502, "the origin's x-MD5 is not 32 hexadecimal digits");
}

export const withoutQuery = (url: string): string => url.replace(/\?.*/s, '');

/** Undefined if nothing in the head tells one file from another. */
export function markOf(question: Question, head: Head): Mark | undefined {
  const md5 = md5Of(head);
  if (md5) return { name: keyOf(withoutQuery(question.url), md5), isWeak: false };
  const { etag, 'last-modified': modified, 'content-disposition': file, location } = head.headers;
  if (etag === undefined && modified === undefined) return undefined;
  const isWeak = etag === undefined || DATED_ETAG.test(String(etag));
  // An ETag holds for one URL only, and the query of a signed one changes with every request.
  const target = location && withoutQuery(String(location));
  return { name: keyOf(question.url, target, file, etag ?? modified), isWeak };
}

/** Such an origin may make a file for each request, with a serial number or a key in it. */
export function isPersonal({ isShared }: Question, { headers }: Head): boolean {
  return !isShared && /no-store|private/i.test(fieldOf(headers, 'cache-control') ?? '');
}

/** Throws unless the image is what the head promised, and of use to a device. */
export function checkImage(url: string, head: Head, image: Image): void {
  const { host, pathname } = new URL(url);
  const refuse = (problem: string): never => {
    throw new HttpError(502, `the file from ${host} ${problem}`);
  };
  if (md5Of(head) === undefined && isPortalPage(pathname, head.headers, image.bytes)) {
    throw new PortalError(host);
  }
  if ((md5Of(head) ?? image.md5) !== image.md5) refuse('does not match its x-MD5');
  if (image.bytes.length === 0) refuse('is empty');
  const encoding = fieldOf(head.headers, 'content-encoding') ?? 'identity';
  if (encoding !== 'identity' && !pathname.endsWith('.gz')) refuse(`is encoded as ${encoding}`);
}
