import { withoutQuery } from './source.ts';

/**
 * A user's URL pattern, in which `*` stands for any text. One that starts with `/` is held against
 * the path, and one without a scheme against the host and path. The query counts only if the
 * pattern has one.
 */
export function compilePattern(pattern: string): (url: string) => boolean {
  const pieces = pattern.split('*');
  const hasScheme = /^[a-z*]+:\/\//.test(pattern);
  return (url) => {
    const text = pattern.includes('?') ? url : withoutQuery(url);
    const host = text.indexOf('://') + 3;
    const start = hasScheme ? 0 : pattern.startsWith('/') ? text.indexOf('/', host) : host;
    return matchesPieces(text.slice(start), pieces);
  };
}

/** Takes each piece at its first place, so no URL can make a pattern backtrack. */
function matchesPieces(text: string, pieces: readonly string[]): boolean {
  const first = pieces[0] ?? '';
  const last = pieces.at(-1) ?? '';
  if (pieces.length === 1) return text === first;
  if (!text.startsWith(first)) return false;
  let position = first.length;
  for (const piece of pieces.slice(1, -1)) {
    const found = text.indexOf(piece, position);
    if (found < 0) return false;
    position = found + piece.length;
  }
  return text.length - last.length >= position && text.endsWith(last);
}
