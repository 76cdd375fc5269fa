import * as v from 'valibot';

export const count = v.pipe(v.number(), v.safeInteger(), v.minValue(0));
export const bytes = v.pipe(
  v.instance(Uint8Array),
  v.transform((view): Buffer => Buffer.from(view.buffer, view.byteOffset, view.length)),
);
export const nothing = v.object({});

export function listOf<Item extends v.GenericSchema>(item: Item, maxLength: number) {
  return v.pipe(v.array(item), v.maxLength(maxLength));
}
