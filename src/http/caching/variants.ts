import type { HeaderMap } from '../types.ts';
import { fingerprint, isCredentialField } from './credentials.ts';
import { fieldOf, perHeaders, tokensOf } from './fields.ts';

/** Lists of weighted, case-insensitive tokens, in which order means nothing (RFC 9110 §12.4.2). */
const UNORDERED = new Set(['accept-charset', 'accept-encoding', 'accept-language']);

const selectingFields = perHeaders((headers): string[] => {
  const names = new Set(tokensOf(fieldOf(headers, 'vary')));
  // An origin that compresses without saying Vary must not hand one client's coding to another.
  if (headers['content-encoding'] !== undefined) names.add('accept-encoding');
  return [...names].sort();
});

function normalise(name: string, value: string): string {
  if (isCredentialField(name)) return fingerprint(value);
  if (!/[ \t,A-Z]/.test(value) || value.includes('"')) return value;
  if (UNORDERED.has(name)) return tokensOf(value.replace(/[ \t]/g, '')).sort().join();
  return value
    .split(',')
    .map((member) => member.trim())
    .join();
}

/** RFC 9111 §4.1: two requests may share a response if this is equal for both. */
export function varySelection(responseHeaders: HeaderMap, requestHeaders: HeaderMap): string {
  if (responseHeaders.vary === undefined && responseHeaders['content-encoding'] === undefined)
    return '';
  let selection = '';
  for (const name of selectingFields(responseHeaders)) {
    const value = fieldOf(requestHeaders, name);
    selection += value === undefined ? `${name}\n` : `${name}:${normalise(name, value)}\n`;
  }
  return selection;
}
