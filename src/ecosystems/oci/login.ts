import type { HeaderMap } from '../../http/index.ts';
import { without } from '../kit/source.ts';

/**
 * skopeo and podman send a login only in the way that `/v2/` asked for, and that request names no
 * registry. They heed this header on a 200, which other clients ignore. The agent then trades the
 * password for a token wherever a registry wants one.
 */
export const LOGIN_OFFER = { 'www-authenticate': 'Basic realm="mashcache"' };

/** What those clients send when they have no login, a colon; and what Homebrew does. */
const EMPTY_LOGINS: unknown[] = ['Basic Og==', 'Bearer QQ=='];

export function withoutEmptyLogin(headers: HeaderMap): HeaderMap {
  return EMPTY_LOGINS.includes(headers.authorization)
    ? without(headers, ['authorization'])
    : headers;
}
