import { parse as parseToml } from 'smol-toml';
import * as v from 'valibot';
import { UserError } from '../base/errors.ts';
import { type ConfigKey, findKey, isSection, nearestKey } from './keys.ts';
import { showValue } from './redact.ts';

/** One checked value for one key, still as it was typed, and the place where it was. */
export interface Assignment {
  key: ConfigKey;
  value: unknown;
  place: string;
}

export function isTable(value: unknown): value is Record<string, unknown> {
  if (typeof value !== 'object' || value === null) return false;
  return !Array.isArray(value) && !(value instanceof Date);
}

/** The assignments of a nested table, such as a parsed file. */
export function assignmentsOfTable(
  table: Record<string, unknown>,
  placeOf: (path: string) => string,
  prefix = '',
): Assignment[] {
  return Object.entries(table).flatMap(([name, value]) => {
    const path = prefix + name;
    if (value === undefined) return [];
    if (isTable(value) && isSection(path)) return assignmentsOfTable(value, placeOf, `${path}.`);
    const key = findKey(path);
    if (!key) throw unknownKey(path, value, placeOf(path));
    return [checked(key, value, placeOf(path))];
  });
}

/** A key, or one entry of a table such as `upstreams`. */
export interface Slot {
  key: ConfigKey;
  entry?: string;
}

export const pathOf = ({ key, entry }: Slot): string =>
  entry === undefined ? key.path : `${key.path}.${entry}`;

export function slotOf(path: string, place: string): Slot {
  const [, parent = '', entry] = /^([^.]+)\.(.+)$/.exec(path) ?? [];
  const table = findKey(parent);
  if (table?.isOpenTable) return { key: table, entry };
  const key = findKey(path);
  if (!key) throw unknownKey(path, undefined, place);
  return { key };
}

/** What an assignment puts where. A table gives a value for each of its entries. */
export function valuesOf({ key, value }: Assignment): [Slot, unknown][] {
  if (!key.isOpenTable) return [[{ key }, value]];
  return Object.entries(value as object).map(([entry, each]) => [{ key, entry }, each]);
}

/** Where the last of these assignments that gives `path` a value is. */
export function placeIn(assignments: Assignment[], path: string): string | undefined {
  return assignments.findLast(
    (each) => each.key.path === path || valuesOf(each).some(([slot]) => pathOf(slot) === path),
  )?.place;
}

export function assignmentOfValue({ key, entry }: Slot, value: unknown, place: string): Assignment {
  return checked(key, entry === undefined ? value : { [entry]: value }, place);
}

/** The assignment that text from a flag or a variable stands for. */
export function assignmentOfText(path: string, typed: string, place: string): Assignment {
  const { key, entry } = slotOf(path, place);
  if (entry !== undefined) return checked(key, { [entry]: typed }, place);
  const literal = parseLiteral(typed.trim());
  const isMarkedUp = /^\s*["'[{]/.test(typed);
  const readings = isMarkedUp ? [literal, typed] : [typed, literal];
  if (key.isOpenTable && !isMarkedUp) readings.unshift(tableOfPairs(typed, place));
  const value = readings.find((reading) => v.is(key.schema, reading));
  return checked(key, value ?? readings[0] ?? typed, place);
}

export function splitPair(typed: string, place: string, shape: string): [string, string] {
  const equals = typed.indexOf('=');
  if (equals < 1) throw new UserError(`${place} takes ${shape}, not ${showValue('', typed)}`, 2);
  return [typed.slice(0, equals).trim(), typed.slice(equals + 1)];
}

function tableOfPairs(typed: string, place: string): Record<string, string> {
  const pairs = typed.trim().split(/[\s,]+(?=[^\s,=]+=)/);
  return Object.fromEntries(pairs.map((pair) => splitPair(pair, place, 'NAME=VALUE')));
}

/** A TOML or JSON value, or undefined. */
function parseLiteral(typed: string): unknown {
  for (const parse of [JSON.parse, (text: string) => parseToml(`value = ${text}`).value]) {
    try {
      return parse(typed);
    } catch {
      // It may be in the other syntax, or plain text.
    }
  }
  // A shell strips the quotes from ["a", "b"].
  return /^\[[^[\]]*\]$/.test(typed) ? typed.slice(1, -1) : undefined;
}

function checked(key: ConfigKey, value: unknown, place: string): Assignment {
  const [issue] = v.safeParse(key.schema, value, { abortPipeEarly: true }).issues ?? [];
  if (!issue) return { key, value, place };
  const [step] = key.isOpenTable ? (issue.path ?? []) : [];
  const path = step ? `${key.path}.${String(step.key)}` : key.path;
  const shown = showValue(path, step ? step.value : value);
  throw new UserError(`${place}: ${path} = ${shown}: ${explain(issue)}`, 2);
}

/** Words for the checks that have no message of their own. */
function explain(issue: v.BaseIssue<unknown>): string {
  if (!issue.message.startsWith('Invalid ')) return issue.message;
  if (issue.type === 'min_value') return `must be at least ${String(issue.requirement)}`;
  if (issue.type === 'max_value') return `must be at most ${String(issue.requirement)}`;
  return `must be ${issue.expected ?? `a valid ${issue.type}`}`;
}

function unknownKey(path: string, value: unknown, place: string): UserError {
  if (/^((community[._-]?)?key|invite)$/i.test(path)) {
    return new UserError(
      `${place}: "${path}" is not a setting; use "mashcache join INVITE" or MASHCACHE_KEY`,
      2,
    );
  }
  const [firstChild] = isTable(value) ? Object.keys(value) : [];
  const meant = nearestKey(path) ?? (firstChild && nearestKey(`${path}.${firstChild}`));
  const fix = meant ? `did you mean "${meant}"?` : '"mashcache config" lists the keys';
  const hint = meant && !meant.includes('.') && path.includes('.') && path.endsWith(`.${meant}`);
  const where = hint ? ' In a file it goes above the first [table].' : '';
  return new UserError(`${place}: unknown key "${path}"; ${fix}${where}`, 2);
}
