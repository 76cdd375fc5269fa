import { digestOf } from '../kit/indexes/digest-table.ts';
import type { IndexParser } from '../kit/indexes/index-digests.ts';
import type { Listing } from '../kit/indexes/listings.ts';
import { asUtf8, cutBefore } from '../kit/parse/text.ts';

/** In a listing, says that the repository also serves its indexes by hash. No path has a space. */
export const BY_HASH = 'by hash';

/** opkg's lists say `SHA256sum`. */
const FIELD_OR_BLANK_LINE = /(?:^|\n)(Filename|SHA256|SHA256sum):([^\n]*)|\n\r?(?=\n|$)/gi;

/** An InRelease or Release file. The client checks its signature. */
export function parseRelease(text: string): Listing {
  const listing = new Map<string, string>();
  let field = '';
  for (const line of text.split('\n')) {
    if (/^Acquire-By-Hash:\s*yes/i.test(line)) listing.set(BY_HASH, '');
    if (!/^[ \t]/.test(line)) field = line.trim().toLowerCase();
    if (field !== 'sha256:' && field !== 'sha512:') continue;
    const [hex, , path] = line.trim().split(/\s+/);
    const digest = digestOf(field.slice(0, -1), hex);
    // Like apt, take the strongest, so that both name an index by the same hash.
    if (path && digest && (field === 'sha512:' || !listing.has(path))) listing.set(path, digest);
  }
  return listing;
}

export const parsePackages: IndexParser = async (chunks, table) => {
  let file: string | undefined;
  let digest: string | undefined;
  for await (const text of cutBefore('\n', chunks)) {
    for (const [, field, value = ''] of text.matchAll(FIELD_OR_BLANK_LINE)) {
      if (field === undefined) [file, digest] = [undefined, undefined];
      else if (/^f/i.test(field)) file = asUtf8(value.trim()).replace(/^\.\//, '');
      else digest = digestOf('sha256', value.trim());
      if (file && digest) table.add(file, digest);
    }
  }
};
