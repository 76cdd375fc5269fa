import * as v from 'valibot';

type Check = (value: unknown) => boolean;

/** The parts of valibot's schemas that say what they accept. */
interface Shape extends v.GenericSchema {
  pipe?: unknown;
  literal?: unknown;
  default?: unknown;
  check: Check;
  entries: Record<string, Shape>;
  options: Shape[];
  wrapped: Shape;
  item: Shape;
  key: Shape;
  value: Shape;
}

/** `v.is` for paths that every request takes: it makes no copy, and no garbage. It takes no fallback. */
export function quickCheck<Schema extends v.GenericSchema>(
  schema: Schema,
): (value: unknown) => value is v.InferInput<Schema> {
  return checkOf(schema as unknown as Shape) as (value: unknown) => value is v.InferInput<Schema>;
}

const checks = new WeakMap<v.GenericSchema, Check>();

/** A schema with no defaults or transforms, which hands on a sound value as it is, unknown keys too. */
export function quickSchema<Output>(
  schema: v.GenericSchema<unknown, Output>,
): v.GenericSchema<unknown, Output> {
  const check = quickCheck(schema);
  const quick = v.union([v.custom<Output>(check), schema]);
  checks.set(quick, check);
  return quick;
}

/** `v.parse`, which a sound value of a `quickSchema` passes without any garbage. */
export function parseQuickly<Output>(
  schema: v.GenericSchema<unknown, Output>,
  value: unknown,
): Output {
  return checks.get(schema)?.(value) ? (value as Output) : v.parse(schema, value);
}

const isObject = (value: unknown): value is Record<string, unknown> =>
  typeof value === 'object' && value !== null;

function checkOf(shape: Shape): Check {
  switch (!shape.pipe && shape.default === undefined && shape.type) {
    case 'unknown':
      return () => true;
    case 'custom':
      return shape.check;
    case 'literal':
      return (value) => value === shape.literal;
    case 'picklist':
      return (value) => (shape.options as unknown[]).includes(value);
    case 'string':
      return (value) => typeof value === 'string';
    case 'boolean':
      return (value) => typeof value === 'boolean';
    case 'number':
      return (value) => typeof value === 'number' && !Number.isNaN(value);
    case 'optional': {
      const check = checkOf(shape.wrapped);
      return (value) => value === undefined || check(value);
    }
    case 'array': {
      const check = checkOf(shape.item);
      return (value) => Array.isArray(value) && value.every(check);
    }
    case 'union':
    case 'variant':
      return shape.options.map(checkOf).reduce((a, b) => (value) => a(value) || b(value));
    case 'record':
      return recordCheck(checkOf(shape.key), checkOf(shape.value));
    case 'object':
      return objectCheck(shape.entries);
    default:
      return (value) => v.is(shape, value);
  }
}

function recordCheck(checkKey: Check, checkValue: Check): Check {
  return (value) => {
    if (!isObject(value)) return false;
    for (const key in value) if (!checkKey(key) || !checkValue(value[key])) return false;
    return true;
  };
}

function objectCheck(entries: Shape['entries']): Check {
  const fields = Object.entries(entries).map(([key, shape]) => ({ key, check: checkOf(shape) }));
  return (value) => {
    if (!isObject(value)) return false;
    for (const { key, check } of fields) if (!check(value[key])) return false;
    return true;
  };
}
