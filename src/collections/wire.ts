import * as v from 'valibot';
import { decodeCbor } from '../base/cbor.ts';
import type { Contact } from '../peer/types.ts';

/** The version of every format that this area writes or sends. */
export const FORMAT = 1;

export class NewerFormatError extends Error {}

export const count = v.pipe(v.number(), v.safeInteger(), v.minValue(0));
export const bytes = v.pipe(
  v.instance(Uint8Array),
  v.transform((view): Buffer => Buffer.from(view.buffer, view.byteOffset, view.length)),
);
export const contact = v.object({ id: v.string(), host: v.string(), port: count });
export const nothing = v.object({});

export function listOf<Item extends v.GenericSchema>(item: Item, maxLength: number) {
  return v.pipe(v.array(item), v.maxLength(maxLength));
}

export function contactOf({ id, host, port }: Contact): Contact {
  return { id, host, port };
}

/** Decodes a CBOR map that has a `format` field. `what` names it in errors. */
export function decodeVersioned<Output>(
  encoded: Uint8Array,
  schema: v.GenericSchema<unknown, Output>,
  what: string,
): Output {
  const plain = decodeCbor(encoded);
  const { format } = v.parse(v.object({ format: count }), plain);
  if (format > FORMAT) {
    throw new NewerFormatError(
      `${what} has format ${format}, and this mashcache reads format ${FORMAT}: upgrade it`,
    );
  }
  return v.parse(schema, plain);
}
