// Changes one value in the text of a TOML file. The parser keeps no positions or comments, so it is
// used here only to tell where a statement ends.
import { parse } from 'smol-toml';
import { isTable, type Slot } from '../assignments.ts';
import { findKey } from '../keys.ts';

interface Statement {
  /** With its line ending. */
  text: string;
  kind: 'header' | 'pair' | 'other';
  /** From the top of the file. */
  names: string[];
}

const UP_TO_VALUE = /^((?:[^="']|"(?:[^"\\]|\\.)*"|'[^']*')+)=[ \t]*/;

function parsed(text: string): Record<string, unknown> | undefined {
  try {
    return parse(text.replace(/\r+\n?/g, '\n'));
  } catch {
    return undefined;
  }
}

function namesIn(table: unknown): string[] {
  const [first] = isTable(table) ? Object.entries(table) : [];
  return first ? [first[0], ...namesIn(first[1])] : [];
}

function statementsOf(file: string): Statement[] {
  const statements: Statement[] = [];
  let table: string[] = [];
  let text = '';
  for (const line of file.match(/[^\r\n]*(\r*\n|\r)/g) ?? []) {
    text += line;
    const content = parsed(text);
    if (!content) continue;
    if (/^\s*(#|$)/.test(text)) statements.push({ text, kind: 'other', names: [] });
    else if (/^\s*\[/.test(text)) {
      table = namesIn(content);
      statements.push({ text, kind: 'header', names: table });
    } else {
      const names = namesIn(parsed(`${UP_TO_VALUE.exec(text)?.[0]}0`));
      statements.push({ text, kind: 'pair', names: [...table, ...names] });
    }
    text = '';
  }
  return statements;
}

const nameText = (name: string): string => (/^[\w-]+$/.test(name) ? name : valueText(name));

function valueText(value: unknown): string {
  if (Array.isArray(value)) return `[${value.map(valueText).join(', ')}]`;
  if (!isTable(value)) return JSON.stringify(value).replaceAll('\x7f', '\\u007f');
  const pairs = Object.entries(value).map(
    ([name, each]) => `${nameText(name)} = ${valueText(each)}`,
  );
  return pairs.length > 0 ? `{ ${pairs.join(', ')} }` : '{}';
}

/** Keeps the key as it is spelt, and the comment after the value. */
function withValue(text: string, value: unknown): string {
  const gaps = [...text.matchAll(/[ \t]*(?=#[^\r\n]*[\r\n]+$|[\r\n]+$)/g)];
  const end = gaps.find(({ index }) => parsed(text.slice(0, index)))?.index;
  return `${UP_TO_VALUE.exec(text)?.[0]}${valueText(value)}${text.slice(end)}`;
}

function isSlot({ key, entry }: Slot, names: string[]): boolean {
  if (!key.isOpenTable) return findKey(names.join('.')) === key;
  return findKey(names[0] ?? '') === key && (entry === undefined || names[1] === entry);
}

/** The file with `slot` set to `value`, or without it if that is undefined. It must be valid TOML. */
export function editToml(file: string, slot: Slot, value: unknown): string {
  const newline = /\r*\n|\r/.exec(file)?.[0] ?? '\n';
  const isOpenEnded = /[^\r\n]$/.test(file);
  const statements = statementsOf(isOpenEnded ? file + newline : file);
  const pairs = statements.filter(({ kind }) => kind === 'pair');
  const wanted = slot.entry === undefined ? slot.key.path.split('.') : [slot.key.path, slot.entry];
  const [table, name = ''] = wanted.length > 1 ? wanted : [undefined, ...wanted];
  const isInTable = ({ names: [first = ''] }: Statement): boolean =>
    slot.key.isOpenTable ? findKey(first) === slot.key : first.toLowerCase() === table;

  const found = pairs.filter(({ names }) => isSlot(slot, names));
  const bare = pairs.find((pair) => table && pair.names.length === 1 && isInTable(pair));
  const [content] = Object.values(parsed(bare?.text ?? '') ?? {});
  const inline = isTable(content) ? bare : undefined;
  // A short name, as in mqtt = "URL", leaves no room for a table of that name.
  if (bare && !inline && found.length === 0 && value !== undefined) {
    bare.text = bare.text.replace(UP_TO_VALUE, `${findKey(bare.names.join())?.path} = `);
  }
  for (const pair of found) pair.text = value === undefined ? '' : withValue(pair.text, value);
  if (found.length === 0 && inline) {
    const entries = Object.entries(content ?? {});
    const old = entries.find(([each]) => isSlot(slot, [...inline.names, each]));
    const changed = Object.entries({ ...Object.fromEntries(entries), [old?.[0] ?? name]: value });
    const kept = Object.fromEntries(changed.filter(([, each]) => each !== undefined));
    if (old || value !== undefined) inline.text = withValue(inline.text, kept);
  } else if (found.length === 0 && value !== undefined) {
    const line = `${nameText(name)} = ${valueText(value)}${newline}`;
    const firstHeader = statements.findIndex(({ kind }) => kind === 'header');
    const top = firstHeader < 0 ? statements : statements.slice(0, firstHeader);
    const last = table
      ? statements.findLast(isInTable)
      : top.findLast(({ kind }) => kind === 'pair');
    if (last) last.text += table && top.includes(last) ? `${last.names[0]}.${line}` : line;
    else if (table) {
      const text = `${file ? newline : ''}[${table}]${newline}${line}`;
      statements.push({ text, kind: 'header', names: [table] });
    } else {
      // The comments right above a header belong to it.
      const at = firstHeader < 0 ? top.length : top.findLastIndex(({ text }) => !text.trim());
      statements.splice(Math.max(at, 0), 0, { text: line, kind: 'pair', names: [name] });
    }
  }
  if (value === undefined && found.length > 0) dropEmptyLastTable(statements);
  const edited = statements.map(({ text }) => text).join('');
  return isOpenEnded ? edited.replace(/(\r*\n|\r)$/, '') : edited;
}

/** Takes back the header that setting the key may have added. */
function dropEmptyLastTable(statements: Statement[]): void {
  const last = statements.findLastIndex(({ text }) => text !== '');
  if (last === statements.length - 1 || !/^\[\w+\][\r\n]+$/.test(statements[last]?.text ?? ''))
    return;
  statements.splice(statements[last - 1]?.text.trim() === '' ? last - 1 : last);
}
