import * as v from 'valibot';

/** Bytes, from a number or from text such as `2GB`, `2 GiB` or `1.5g`. */
export const size = v.pipe(
  v.union([v.string(), v.number()]),
  v.transform((typed) => {
    const [, amount, unit = '', rest = ''] = /^([\d.]+)\s*([kmgt])?(i?b?)$/i.exec(`${typed}`) ?? [];
    const base = rest.toLowerCase() === 'b' ? 1000 : 1024;
    return Math.round(Number(amount) * base ** (unit ? 'kmgt'.indexOf(unit.toLowerCase()) + 1 : 0));
  }),
  v.finite('must be a size such as 2GiB'),
);

const UNIT_MS: Record<string, number> = { ms: 1, s: 1e3, m: 6e4, h: 36e5, d: 864e5 };

/** Milliseconds, from a number of seconds or from text such as `90s` or `2h`. */
export const duration = v.pipe(
  v.union([v.string(), v.number()]),
  v.transform((typed) => {
    const [, amount, unit = 's'] = /^([\d.]+)\s*(ms|s|m|h|d)?$/.exec(`${typed}`) ?? [];
    return Number(amount) * (UNIT_MS[unit] ?? 1);
  }),
  v.finite('must be a time such as 90s'),
);

export const number = v.number();
export const integer = v.pipe(v.number(), v.integer());
export const port = v.pipe(integer, v.minValue(0), v.maxValue(65_535));
export const boolean = v.boolean();
export const text = v.string();
export const list = v.array(v.string());
export const choice = v.picklist;

/** One key: its type, its default as a user would type it, and its line in the manual. */
export function setting<
  Schema extends v.GenericSchema,
  const Fallback extends v.InferInput<Schema> | undefined,
>(schema: Schema, fallback: Fallback, about: string) {
  return v.optional(v.pipe(schema as Schema & v.GenericSchema, v.description(about)), fallback);
}

/** A TOML table whose keys all have defaults. */
export function section<Entries extends v.ObjectEntries>(entries: Entries) {
  const table = v.strictObject(entries);
  return v.optional(table, {} as v.InferInput<typeof table>);
}
