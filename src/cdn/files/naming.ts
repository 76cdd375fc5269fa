// What a URL says of its file: whether it is kept, and under which name. No I/O.
import { hasBinaryName } from '../../http/index.ts';
import type { KnownHost } from '../list/hosts.ts';

/** lancache's list, with revocation lists and the index of Office's versions. */
const NEVER_KEPT =
  /^\/server-status$|^\/latest64|releaselisting_|\.version$|(authroot|pinrules|disallowedcert)stl\.cab$|\.crl$|\/v(32|64)\.cab$/i;
const PAGE = /\/$|\.x?html?$/i;
const STEAM_FILE = /^\/depot\/\d+\//;
/** A manifest's path may end in a code that is good for one request. */
const STEAM_REQUEST_CODE = /(?<=^\/depot\/\d+\/manifest\/\d+\/\d+)\/\d+$/;
const DIGEST_OR_GUID = /[\da-f]{32}|[\da-f]{8}(-[\da-f]{4}){3}-[\da-f]{12}/i;

/** A program's path, such as `/get.php` or `/download`, to which the query says what to send. */
const PROGRAM = /\.(php|aspx?|ashx|cgi|jsp|pl)$|\/[a-z_-]*$/i;
const SIGNATURE =
  /^(p[1-4]|s[etvrp]|spr|sig|policy|key-pair-id|(x-amz|x-goog)-.*|awsaccesskeyid|hdn(ts|ea)|__gda__|nv[ab]|[ehst]|md5|hmac|hash|ttl|exp(ires?|iry)?|.*(token|signature|sign|auth|key)_*)$/i;
/** Parameters with which object stores and web servers change what any path gives. */
const SELECTOR =
  /^(v|ver|version(id)?|rev(ision)?|generation|snapshot|id|file(name)?|path|url|format|callback|partnumber|acl|torrent|tagging|attributes|comp|alt|range|response-.*|rsc[cdelt]|x-oss-process)$/i;

export function isKept({ pathname }: URL, host: KnownHost): boolean {
  if (NEVER_KEPT.test(pathname) || PAGE.test(pathname)) return false;
  return host.isListed || STEAM_FILE.test(pathname);
}

/** Such a path has one content, whatever headers a CDN puts on it. */
export function namesItsContent(path: string): boolean {
  return STEAM_FILE.test(path) || DIGEST_OR_GUID.test(path);
}

export function isPayload(path: string): boolean {
  return namesItsContent(path) || hasBinaryName(path);
}

/**
 * `cdn://SPACE/PATH`, which no client of the main port can ask for. A query is left out as far as it
 * only grants access: what may choose other bytes stays, or one client could choose them for all.
 */
export function itemNameOf(url: URL, { space }: KnownHost): string {
  const { port, pathname } = url;
  const isProgram = PROGRAM.test(pathname) && !namesItsContent(pathname);
  const query = queryWith(url, (name) => (isProgram ? !SIGNATURE.test(name) : SELECTOR.test(name)));
  return `cdn://${space}${port && `:${port}`}${pathname.replace(STEAM_REQUEST_CODE, '')}${query}`;
}

/** The query with some of its parameters, each spelt as it was: a signature covers the spelling. */
export function queryWith({ search }: URL, keeps: (name: string) => boolean): string {
  if (search === '') return '';
  const isWanted = (pair: string): boolean =>
    pair.split(';').some((part) => keeps(new URLSearchParams(part).keys().next().value ?? ''));
  const pairs = search.slice(1).split('&').filter(isWanted);
  return pairs.length > 0 ? `?${pairs.join('&')}` : '';
}
