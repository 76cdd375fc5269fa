import { parse } from 'smol-toml';
import { messageOf, UserError } from '../../base/errors.ts';
import { isJsonObject, type JsonObject } from '../kit/parse/json.ts';
import { linesOf } from './edits.ts';

/** Takes a file's text as `readText` gives it. */
export function parseToml(text: string, name = 'it'): JsonObject {
  try {
    return parse(Buffer.from(linesOf(text).join('\n'), 'latin1').toString());
  } catch (error) {
    const { line } = error as { line?: number };
    const cause = messageOf(error).split('\n')[0]?.replace('Invalid TOML document: ', '');
    throw new UserError(`${name} is not valid TOML: line ${line}: ${cause}`);
  }
}

/** Empty if there is no table under these keys. */
export function tableAt(value: unknown, ...keys: string[]): JsonObject {
  const table = isJsonObject(value) ? value : {};
  const [key, ...rest] = keys;
  return key === undefined ? table : tableAt(table[key], ...rest);
}

export const textOf = (value: unknown): string | undefined =>
  typeof value === 'string' ? value : undefined;
