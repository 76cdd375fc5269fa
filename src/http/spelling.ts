import { unescape as percentDecode } from 'node:querystring';

const PLAIN_PATH = /^\/[\w/.~+@:,=%-]*$/;
const MAY_BE_A_STEP = /\/\.|%(?:2e|2f|5c)/i;

/** Whether a path is its own normal form, and stays where it is however an origin decodes it. */
export function isPlainPath(path: string): boolean {
  return PLAIN_PATH.test(path) && !MAY_BE_A_STEP.test(path);
}

/**
 * The form that all spellings of a URL share: apt asks for `%2b` where people type `+`. It serves to
 * find items, never to key them, since an origin may tell two spellings apart.
 */
export function plainSpelling(url: string): string {
  return url.includes('%') ? percentDecode(url) : url;
}

/** The characters that some clients escape and others do not: alone, as apt does, and all. */
const ESCAPED_TOGETHER = [/\+/g, /[+~]/g, /[+~:@]/g];

const escapeOf = (character: string): string => `%${character.charCodeAt(0).toString(16)}`;

/** A URL as the usual clients might ask for it, for agents that compare letter by letter. */
export function usualSpellings(url: string): string[] {
  const [, origin = '', path = ''] = /^(\w+:\/\/[^/]*)?(.*)$/s.exec(url) ?? [];
  const bare = path.replace(/%(2b|7e|3a|40)/gi, decodeURIComponent);
  const asNpm = bare.replace(/(\/@[^/]+)\/(?=[^/]+$)/, '$1%2f');
  const paths = [path, bare, asNpm, ...ESCAPED_TOGETHER.map((set) => bare.replace(set, escapeOf))];
  return paths.flatMap((each) => [
    origin + each.replace(/%[0-9a-f]{2}/gi, (code) => code.toLowerCase()),
    origin + each.replace(/%[0-9a-f]{2}/gi, (code) => code.toUpperCase()),
  ]);
}
