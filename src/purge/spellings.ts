import { PURGE_SPELLINGS_BYTES } from './limits.ts';

/** The characters that some clients escape and others do not: alone, as apt does, and all. */
const ESCAPED_TOGETHER = [/\+/g, /[+~]/g, /[+~:@]/g];

const escapeOf = (character: string): string => `%${character.charCodeAt(0).toString(16)}`;

function spellingsOf(url: string): string[] {
  const [, origin = '', path = ''] = /^(\w+:\/\/[^/]*)?(.*)$/s.exec(url) ?? [];
  const bare = path.replace(/%(2b|7e|3a|40)/gi, decodeURIComponent);
  const paths = [path, bare, ...ESCAPED_TOGETHER.map((set) => bare.replace(set, escapeOf))];
  return paths.flatMap((each) => [
    origin + each.replace(/%[0-9a-f]{2}/gi, (code) => code.toLowerCase()),
    origin + each.replace(/%[0-9a-f]{2}/gi, (code) => code.toUpperCase()),
  ]);
}

/** The URLs and their usual other spellings, for agents that compare URLs letter by letter. */
export function withSpellings(urls: readonly string[]): string[] {
  const all = new Set(urls);
  let bytes = urls.join().length;
  for (const spelling of urls.flatMap(spellingsOf)) {
    if (all.has(spelling)) continue;
    bytes += spelling.length;
    if (bytes > PURGE_SPELLINGS_BYTES) break;
    all.add(spelling);
  }
  return [...all];
}
