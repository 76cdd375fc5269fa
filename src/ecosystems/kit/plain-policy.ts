import type { Config } from '../../config/index.ts';
import { type HeaderMap, hasBinaryName, type UrlPolicy } from '../../http/index.ts';
import { compilePattern } from './patterns.ts';
import { withoutQuery } from './source.ts';

/** A release's programs often have no ending. */
const OTHER_FILE =
  /\.(sh|ps1|json|ya?ml|toml|txt|csv|pdf|wasm|sig|asc|gpg|md5|sha\d+)$|\/releases\/(latest\/)?download\//i;
const FIRMWARE = /\.(bin|ota|uf2|dfu)(\.gz)?$/i;

/** What the name alone says of a URL that no source knows. */
export function plainPolicy(url: string, headers: HeaderMap): UrlPolicy {
  const bare = withoutQuery(url);
  if (!hasBinaryName(bare)) return OTHER_FILE.test(bare) ? { content: 'download' } : {};
  const content = FIRMWARE.test(bare) ? 'file' : 'download';
  // A link with a query or a session may be good for one request only.
  return { content, sameForAll: bare === url && headers.cookie === undefined };
}

/** The kind that the user's `sources.mutable` and `sources.immutable` give a URL. */
export function userKinds(patterns: Config['sources']): (url: string) => UrlPolicy['kind'] {
  const mutable = patterns.mutable.map(compilePattern);
  const immutable = patterns.immutable.map(compilePattern);
  return (url) => {
    if (mutable.some((matches) => matches(url))) return 'mutable';
    return immutable.some((matches) => matches(url)) ? 'immutable' : undefined;
  };
}
