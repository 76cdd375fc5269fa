import { UserError } from '../../base/errors.ts';
import { isJsonObject, type JsonObject } from '../../ecosystems/index.ts';
import type { Edit } from './types.ts';

const BEGIN = '# Added by mashcache use';
const END = '# End of what mashcache added';

/** Lines between two marks: before the first line that matches `before`, or else at the end. */
export function blockEdit(block: string[], before?: RegExp): Edit {
  const remove = (lines: string[]): string[] => {
    const start = lines.indexOf(BEGIN);
    const end = lines.indexOf(END, start);
    return start < 0 || end < 0 ? lines : lines.toSpliced(start, end + 1 - start);
  };
  return {
    snippet: block.join('\n'),
    apply: (text) =>
      editLines(text, (all) => {
        const lines = remove(all);
        const place = before ? lines.findIndex((line) => before.test(line)) : -1;
        const added = [BEGIN, ...block, END].map((line) => Buffer.from(line).toString('latin1'));
        return lines.toSpliced(place < 0 ? lines.length : place, 0, ...added);
      }),
    revert: (text) => editLines(text, remove),
  };
}

/** Keys of an INI file. With no section, they go before the first one. */
export function iniEdit(section: string | undefined, settings: string[]): Edit {
  const heading = section === undefined ? [] : [`[${section}]`];
  const setAll = (text: string, linesFor: (setting: string) => string[]): string =>
    editLines(text, (lines) =>
      settings.reduce(
        (edited, setting) => setKey(edited, section, keyOf(setting), linesFor(setting)),
        lines,
      ),
    );
  return {
    snippet: [...heading, ...settings].join('\n'),
    apply: (text) => setAll(text, (setting) => [setting]),
    revert: (text, original) =>
      setAll(text, (setting) => linesOfKey(linesOf(original), section, keyOf(setting))),
  };
}

export function iniValue(text: string, section: string | undefined, key: string): string {
  const found = linesOfKey(linesOf(text), section, key);
  return found
    .join(' ')
    .replace(/^[^=:]*[=:]/, '')
    .trim();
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
    Buffer.from(`${JSON.stringify(settings, null, 2)}\n`).toString('latin1');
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

function linesOf(text: string): string[] {
  const lines = text.replace(BYTE_ORDER_MARK, '').split(/\r?\n/);
  return lines.at(-1) === '' ? lines.slice(0, -1) : lines;
}

function editLines(text: string, edit: (lines: string[]) => string[]): string {
  const ending = text.includes('\r\n') ? '\r\n' : '\n';
  const edited = edit(linesOf(text)).map((line) => line + ending);
  return (text.startsWith(BYTE_ORDER_MARK) ? BYTE_ORDER_MARK : '') + edited.join('');
}

function keyOf(line: string): string {
  return (/^\s*([\w-]+)\s*[=:]/.exec(line)?.[1] ?? '').toLowerCase().replaceAll('_', '-');
}

/** The lines below a section's heading, as a range. */
function findSection(lines: string[], section: string | undefined): [number, number] | undefined {
  const start =
    section === undefined ? 0 : lines.findIndex((line) => line.trim() === `[${section}]`) + 1;
  if (section !== undefined && start === 0) return undefined;
  const next = lines.findIndex((line, place) => place >= start && /^\s*\[/.test(line));
  return [start, next < 0 ? lines.length : next];
}

/** The last setting of a key, which is the one that counts, with the lines that continue it. */
function findKey(
  lines: string[],
  section: string | undefined,
  key: string,
): [number, number] | undefined {
  const [first = 0, last = 0] = findSection(lines, section) ?? [];
  const start = lines.findLastIndex(
    (line, place) => place >= first && place < last && keyOf(line) === key,
  );
  if (start < 0) return undefined;
  const indentOf = (line = ''): number => line.search(/\S/);
  let end = start + 1;
  while (section !== undefined && end < last && indentOf(lines[end]) > indentOf(lines[start]))
    end++;
  return [start, end];
}

function linesOfKey(lines: string[], section: string | undefined, key: string): string[] {
  return lines.slice(...(findKey(lines, section, key) ?? [0, 0]));
}

function setKey(
  lines: string[],
  section: string | undefined,
  key: string,
  setting: string[],
): string[] {
  const present = findKey(lines, section, key);
  if (present) return lines.toSpliced(present[0], present[1] - present[0], ...setting);
  if (setting.length === 0) return lines;
  const range = findSection(lines, section);
  if (!range) return [...lines, `[${section}]`, ...setting];
  // Last in its section: an indented key after it would be read as part of its value.
  const end = lines.findLastIndex((line, place) => place < range[1] && line.trim() !== '') + 1;
  return lines.toSpliced(end, 0, ...setting);
}
