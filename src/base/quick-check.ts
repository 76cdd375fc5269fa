import * as v from 'valibot';

type Check = (value: unknown) => boolean;

/** The parts of valibot's schemas that say what they accept. */
interface Shape extends v.GenericSchema {
  pipe?: unknown;
  fallback?: unknown;
  default?: unknown;
  entries: Record<string, Shape>;
  options: Shape[];
  wrapped: Shape;
  item: Shape;
  key: Shape;
  value: Shape;
}

/** `v.is` for paths that every request takes: it makes no copy of the value, and no garbage. */
export function quickCheck<Schema extends v.GenericSchema>(
  schema: Schema,
): (value: unknown) => value is v.InferInput<Schema> {
  return checkOf(schema as unknown as Shape) as (value: unknown) => value is v.InferInput<Schema>;
}

const isObject = (value: unknown): value is Record<string, unknown> =>
  typeof value === 'object' && value !== null;

function checkOf(shape: Shape): Check {
  const isPlain = !shape.pipe && shape.default === undefined && shape.fallback === undefined;
  switch (isPlain && shape.type) {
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
