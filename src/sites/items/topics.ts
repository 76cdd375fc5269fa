import * as v from 'valibot';
import { count } from '../../base/formats/schemas.ts';
import { ITEM_MAX_BYTES } from '../limits.ts';

export const digestSchema = v.pipe(
  v.string(),
  v.regex(/^((git-)?sha1:[\da-f]{40}|sha256:[\da-f]{64}|sha512:[\da-f]{128})$/i),
);

/** Null if the site does not hold all of it. */
const length = v.nullable(v.pipe(count, v.maxValue(ITEM_MAX_BYTES)));

export const HAS_ITEM = {
  name: 'item.has',
  args: v.object({ digest: digestSchema }),
  value: length,
};

/** Has a body, from `start` to the end. */
export const READ_ITEM = {
  name: 'item.read',
  args: v.object({ digest: digestSchema, start: count }),
  value: length,
};
