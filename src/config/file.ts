import { readFileSync, statSync } from 'node:fs';
import { dirname, resolve } from 'node:path';
import { parse, TomlError } from 'smol-toml';
import { codeOf, messageOf, UserError } from '../base/errors.ts';
import { type Assignment, assignmentsOfTable } from './assignments.ts';
import { namesAPath } from './keys.ts';
import { CONFIG_FILE_MAX_BYTES } from './limits.ts';
import { expandHome } from './places.ts';
import { decodeTypedText } from './values/typed-text.ts';

export function readConfigFile(path: string, bytes = readBytes(path)): Assignment[] {
  const text = decodeTypedText(bytes);
  const lines = text.split('\n');
  // A legacy code page is harmless in a comment. In a value, guessing it could misread a path.
  const garbled = lines.findIndex((line) =>
    /^([^#"']|"[^"]*"|'[^']*')*("[^"]*|'[^']*)?\ufffd/.test(line),
  );
  if (garbled >= 0)
    throw new UserError(`${path}:${garbled + 1}: is not UTF-8; save the file as UTF-8`, 2);
  const placeOf = (key: string): string => {
    const line = lineOf(lines, key);
    return line === undefined ? path : `${path}:${line}`;
  };
  const assignments = assignmentsOfTable(parseText(text, path), placeOf);
  return assignments.map((assignment) => {
    const { key, value, place } = assignment;
    // TOML itself refuses this only when the two are spelt alike.
    if (!key.isOpenTable && assignments.find((other) => other.key === key) !== assignment) {
      throw new UserError(`${place}: ${key.path} is set twice; remove one`, 2);
    }
    if (typeof value !== 'string' || !namesAPath(key, value)) {
      return assignment;
    }
    return { ...assignment, value: resolve(dirname(path), expandHome(value)) };
  });
}

export function readBytes(path: string): Buffer {
  try {
    if (statSync(path).size <= CONFIG_FILE_MAX_BYTES) return readFileSync(path);
  } catch (error) {
    const causes: Record<string, string> = {
      ENOENT: 'there is no such file',
      EISDIR: 'it is a folder',
      EACCES: 'permission denied; try sudo',
    };
    const cause = causes[codeOf(error) ?? ''] ?? messageOf(error);
    throw new UserError(`cannot read the config file ${path}: ${cause}`, 2);
  }
  throw new UserError(`${path} is too large to be a config file`, 2);
}

export function parseText(text: string, path: string): Record<string, unknown> {
  try {
    return parse(text);
  } catch (error) {
    if (!(error instanceof TomlError)) throw error;
    const cause = error.message.split('\n')[0]?.replace('Invalid TOML document: ', '');
    // The line itself is not shown: it may hold a password.
    const fix = fixFor(text.split('\n')[error.line - 1] ?? '');
    throw new UserError(`${path}:${error.line}: ${fix ?? `not valid TOML: ${cause}`}`, 2);
  }
}

function fixFor(line: string): string | undefined {
  if (/[\u2018\u2019\u201c\u201d]/.test(line)) return 'has curly quotes; use straight ones (")';
  if (/[\u00a0\u200b\u202f\u3000\ufeff]/.test(line)) {
    return 'has a non-breaking or invisible space; type the line again';
  }
  if (/(?![\t])\p{Cc}/u.test(line)) return 'has control characters; save it as plain UTF-8 text';
  if (/^\s*(\{|<)/.test(line)) return 'is not TOML; write lines such as disk = "2GiB"';
  if (line.startsWith('```')) return 'the ``` lines came with the paste; delete them';
  if (/^\s*(;|\/\/)/.test(line)) return 'comments start with # in TOML';
  const [, key, sign, value = ''] = /^\s*([\w.-]+)\s*([=:])\s*(.*?)\s*(#.*)?$/.exec(line) ?? [];
  if (sign === ':') return `TOML wants "=" and not ":", as in ${key} = "..."`;
  if (/^(true|false)$/i.test(value) && /[A-Z]/.test(value)) {
    return `write ${key} = ${value.toLowerCase()} in lower case`;
  }
  if (/^".*\\/.test(value))
    return `put the value of ${key} in single quotes, as it has a backslash`;
  if (key && !/^(["'[{]|(true|false|[\d_]+(\.\d+)?)$)/.test(value)) {
    return `the value of ${key} needs quotes, as in ${key} = "..."`;
  }
  return undefined;
}

/** Where a key or table is written, for messages. The parser keeps no positions. */
function lineOf(lines: string[], path: string): number | undefined {
  const bare = (name: string): string => name.replace(/["'\s]/g, '');
  let table = '';
  for (const [index, line] of lines.entries()) {
    const header = /^\s*\[+([^\]]+)\]/.exec(line)?.[1];
    if (header) table = `${bare(header)}.`;
    const name = /^\s*([^#=[]+)=/.exec(line)?.[1];
    const here = header ? table : name && `${table}${bare(name)}.`;
    if (here?.startsWith(`${path}.`) || (here && !header && path.startsWith(here)))
      return index + 1;
  }
  return undefined;
}
