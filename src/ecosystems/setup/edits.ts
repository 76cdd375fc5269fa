import { UserError } from '../../base/errors.ts';
import { isJsonObject, type JsonObject } from '../kit/parse/json.ts';
import type { Edit } from './types.ts';

const BEGIN = '# Added by mashcache use';
const END = '# End of what mashcache added';

export const marked = (block: string[]): string[] => [BEGIN, ...block, END];

export function withoutMarked(lines: string[]): string[] {
  const start = lines.indexOf(BEGIN);
  const end = lines.indexOf(END, start);
  return start < 0 || end < 0 ? lines : withoutMarked(lines.toSpliced(start, end + 1 - start));
}

/** Lines between two marks: before the first line that matches `before`, or else at the end. */
export function blockEdit(block: string[], before?: RegExp): Edit {
  return {
    snippet: block.join('\n'),
    apply: (text) =>
      editLines(text, (all) => {
        const lines = withoutMarked(all);
        const place = before ? lines.findIndex((line) => before.test(line)) : -1;
        const added = block.length > 0 ? marked(block).map(asFileText) : [];
        return lines.toSpliced(place < 0 ? lines.length : place, 0, ...added);
      }),
    revert: (text) => editLines(text, withoutMarked),
  };
}

/** For a file that is mashcache's alone. */
export function wholeFileEdit(lines: string[]): Edit {
  const snippet = lines.join('\n');
  return { snippet, apply: () => asFileText(`${snippet}\n`), revert: (_, original) => original };
}

/** Several edits of one file. */
export function combined(...edits: Edit[]): Edit {
  return {
    snippet: edits.flatMap(({ snippet }) => snippet || []).join('\n'),
    apply: (text) => edits.reduce((edited, edit) => edit.apply(edited), text),
    revert: (text, original) =>
      edits.reduceRight((edited, edit) => edit.revert(edited, original), text),
  };
}

/** Rewrites single lines. `restore` gives a rewritten line back, and any other as it is. */
export function lineEdit(
  snippet: string,
  rewrite: (line: string) => string,
  restore: (line: string) => string,
): Edit {
  return {
    snippet,
    apply: (text) => editLines(text, (lines) => lines.map(rewrite)),
    revert: (text) => editLines(text, (lines) => lines.map(restore)),
  };
}

/** Puts `item` first in a list of a JSON file. */
export function jsonListEdit(key: string, item: string): Edit {
  const write = (settings: JsonObject): string =>
    asFileText(`${JSON.stringify(settings, null, 2)}\n`);
  return {
    snippet: JSON.stringify({ [key]: [item] }),
    apply(text) {
      const settings = parseJson(text);
      const others = [settings[key] ?? []].flat().filter((other) => other !== item);
      return write({ ...settings, [key]: [item, ...others] });
    },
    revert: (text, original) => write({ ...parseJson(text), [key]: parseJson(original)[key] }),
  };
}

function parseJson(text: string): JsonObject {
  try {
    const parsed = JSON.parse(Buffer.from(text, 'latin1').toString().trim() || '{}');
    if (isJsonObject(parsed)) return parsed;
  } catch {
    // Reported below, as for any other value that is not an object.
  }
  throw new UserError('it is not a JSON object');
}

const BYTE_ORDER_MARK = '\xef\xbb\xbf';

export function linesOf(text: string): string[] {
  const lines = text.replace(BYTE_ORDER_MARK, '').split(/\r?\n/);
  return lines.at(-1) === '' ? lines.slice(0, -1) : lines;
}

export function editLines(text: string, edit: (lines: string[]) => string[]): string {
  const ending = text.includes('\r\n') ? '\r\n' : '\n';
  const edited = edit(linesOf(text)).map((line) => line + ending);
  return (text.startsWith(BYTE_ORDER_MARK) ? BYTE_ORDER_MARK : '') + edited.join('');
}

const asFileText = (text: string): string => Buffer.from(text).toString('latin1');
