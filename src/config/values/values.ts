// Every type here also takes text, which is all that flags and the environment can give.
import * as v from 'valibot';
import { isCron } from '../../base/async/cron.ts';
import { parseDuration, parseSize } from './units.ts';

function measured(parse: (typed: string | number) => number, expected: string) {
  return v.pipe(
    v.union([v.string(), v.number()], expected),
    v.transform(parse),
    v.finite<number, string>(expected),
  );
}

const parseNumber = (typed: string | number): number =>
  String(typed).trim() === '' ? Number.NaN : Number(String(typed).replaceAll('_', ''));

/** Bytes, from a number or from text such as `2GB`, `2 GiB` or `1.5g`. */
export const size = measured(parseSize, 'must be a size such as 500MB or 2GiB');

/** Milliseconds, from a number of seconds or from text such as `90s` or `2h`. */
export const duration = measured(parseDuration, 'must be a time such as 90s or 2h');

export const number = v.pipe(
  measured(parseNumber, 'must be a number'),
  v.minValue(0, 'must not be negative'),
);
export const integer = v.pipe(number, v.integer('must be a whole number'));
export const port = v.pipe(integer, v.maxValue(65_535, 'must be a port, from 0 to 65535'));

const YES_OR_NO = 'must be true or false';
export const boolean = v.pipe(
  v.union([v.boolean(), v.string(), v.number()], YES_OR_NO),
  v.transform((typed) => String(typed).trim()),
  v.regex(/^(true|yes|on|1|false|no|off|0)$/i, YES_OR_NO),
  v.transform((typed) => /^(true|yes|on|1)$/i.test(typed)),
);

export const text = v.string('must be text in quotes');

export const schedule = v.pipe(
  text,
  v.check((typed) => typed === 'off' || isCron(typed), 'must be "off" or cron, as "30 3 * * 0"'),
);

/** An array of text, or one text with commas or spaces between the entries. */
export const list = v.pipe(
  v.union([v.array(v.string()), v.string()], 'must be a list of text, such as ["a", "b"]'),
  v.transform((typed) =>
    typeof typed === 'string' ? typed.split(/[\s,]+/).filter(Boolean) : typed,
  ),
);

export function choice<const Options extends readonly string[]>(options: Options) {
  const expected = `must be one of ${options.join(', ')}`;
  const sameLetters = (typed: string): string =>
    options.find((option) => option.toLowerCase() === typed.trim().toLowerCase()) ?? typed;
  return v.pipe(v.string(expected), v.transform(sameLetters), v.picklist(options, expected));
}

/** One key: its type, its default as a user would type it, and its line in the manual. */
export function setting<
  Schema extends v.GenericSchema,
  const Fallback extends v.Default<Schema, undefined>,
>(schema: Schema, fallback: Fallback, about: string) {
  return v.optional(v.pipe(schema as Schema & v.GenericSchema, v.description(about)), fallback);
}

/** A TOML table whose keys all have defaults. */
export function section<Entries extends v.ObjectEntries>(entries: Entries) {
  const table = v.strictObject(entries);
  return v.optional(table, {} as v.InferInput<typeof table>);
}
