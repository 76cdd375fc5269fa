import { unescape as percentDecode } from 'node:querystring';

/**
 * The form that all spellings of a URL share: apt asks for `%2b` where people type `+`. It serves to
 * find items, never to key them, since an origin may tell two spellings apart.
 */
export function plainSpelling(url: string): string {
  return url.includes('%') ? percentDecode(url) : url;
}
