import * as v from 'valibot';
import { UserError } from '../errors.ts';
import { decodeCbor } from './cbor.ts';

/** How a stored or sent map gives its version. */
export interface Format {
  field: string;
  /** The one that this release writes, and the newest that it reads. */
  version: number;
}

export const FIRST_FORMAT: Format = { field: 'format', version: 1 };

export class NewerFormatError extends UserError {}

/** `what` names the value in errors. */
export function parseVersioned<Output>(
  plain: unknown,
  schema: v.GenericSchema<unknown, Output>,
  what: string,
  { field, version }: Format,
): Output {
  const found = v.parse(v.object({ [field]: v.number() }), plain)[field] ?? 0;
  if (found > version) {
    throw new NewerFormatError(
      `${what} was written by a newer mashcache: it has format ${found}, and this one reads format ${version}; upgrade it`,
    );
  }
  return v.parse(schema, plain);
}

export function decodeVersioned<Output>(
  encoded: Uint8Array,
  schema: v.GenericSchema<unknown, Output>,
  what: string,
  format = FIRST_FORMAT,
): Output {
  return parseVersioned(decodeCbor(encoded), schema, what, format);
}
