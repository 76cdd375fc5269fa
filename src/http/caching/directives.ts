import { remembered } from '../../base/remembered.ts';
import type { HeaderMap } from '../types.ts';
import { fieldOf, perHeaders } from './fields.ts';

/** By lower-case name. A directive without an argument has the empty string. */
export type Directives = ReadonlyMap<string, string>;

const NONE: Directives = new Map();
const PRAGMA_NO_CACHE: Directives = new Map([['no-cache', '']]);

/** One member of a list: commas inside a quoted string do not end it. */
const MEMBER = /(?:"(?:[^"\\]|\\.)*"?|[^,])+/g;
const STRUCTURED_MEMBER = /^([a-z*][a-z\d_.*-]*)(?:=("[^"]*"|[\w*?:/.+=-]+))?(?:;.*)?$/;
const NUMERIC = new Set(['max-age', 's-maxage', 'stale-while-revalidate', 'stale-if-error']);

function membersOf(text: string): string[] {
  return (text.match(MEMBER) ?? []).map((member) => member.trim());
}

function splitMember(member: string): [name: string, argument: string] {
  const equals = member.indexOf('=');
  if (equals < 0) return [member.toLowerCase(), ''];
  return [member.slice(0, equals).trim().toLowerCase(), member.slice(equals + 1)];
}

/** RFC 9111 §5.2. The first of two directives with one name counts, except that bare beats qualified. */
const parseCacheControl = remembered((text): Directives => {
  const directives = new Map<string, string>();
  for (const [name, argument] of membersOf(text).map(splitMember)) {
    if (directives.has(name) && argument !== '') continue;
    directives.set(name, argument.replace(/^"(.*)"$/, '$1'));
  }
  return directives;
});

/** RFC 9213 §2.2: a Structured Field dictionary, ignored as a whole if it is empty or invalid. */
function parseTargeted(text: string): Directives | undefined {
  const directives = new Map<string, string>();
  for (const member of membersOf(text)) {
    const [, name, argument = ''] = STRUCTURED_MEMBER.exec(member) ?? [];
    if (name === undefined) return undefined;
    if (NUMERIC.has(name) && !/^\d+$/.test(argument)) return undefined;
    if (argument !== '?0')
      directives.set(name, argument === '?1' ? '' : argument.replaceAll('"', ''));
  }
  return directives.size > 0 ? directives : undefined;
}

/** `targeted` directives come from CDN-Cache-Control, which replaces Cache-Control and Expires. */
export const responseDirectives = perHeaders(
  (headers): { directives: Directives; targeted: boolean } => {
    const forCdns = fieldOf(headers, 'cdn-cache-control');
    const targeted = forCdns === undefined ? undefined : parseTargeted(forCdns);
    return {
      directives: targeted ?? parseCacheControl(fieldOf(headers, 'cache-control') ?? ''),
      targeted: targeted !== undefined,
    };
  },
);

export function requestDirectives(headers: HeaderMap): Directives {
  if (headers['cache-control'] === undefined && headers.pragma === undefined) return NONE;
  const text = fieldOf(headers, 'cache-control');
  if (text !== undefined) return parseCacheControl(text);
  const pragma = fieldOf(headers, 'pragma');
  return pragma !== undefined && parseCacheControl(pragma).has('no-cache') ? PRAGMA_NO_CACHE : NONE;
}
