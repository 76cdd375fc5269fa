import type { HeaderMap } from '../../http/index.ts';
import { without } from '../kit/source.ts';

/**
 * skopeo and podman send a login only in the way that `/v2/` asked for, and that request names no
 * registry. They heed this header on a 200, which other clients ignore. The agent then trades the
 * password for a token wherever a registry wants one.
 */
export const LOGIN_OFFER = { 'www-authenticate': 'Basic realm="mashcache"' };

/** What those clients send when they have no login: a colon. */
const EMPTY_LOGIN = 'Basic Og==';

export function withoutEmptyLogin(headers: HeaderMap): HeaderMap {
  return headers.authorization === EMPTY_LOGIN ? without(headers, ['authorization']) : headers;
}
