// What a gateway and its deputies, which are members of one community, tell each other.
import * as v from 'valibot';
import { count, listOf } from '../../../base/formats/schemas.ts';
import { KEY_SLICES, VIEW_FRIENDS } from '../limits.ts';
import { siteId, zonesSchema } from '../messages.ts';

const amount = v.pipe(v.number(), v.finite(), v.minValue(0));

export const tableSchema = listOf(
  v.object({
    friend: siteId,
    zones: zonesSchema,
    sites: listOf(v.object({ id: siteId, busy: v.boolean() }), VIEW_FRIENDS + 1),
  }),
  VIEW_FRIENDS,
);

export const standingSchema = v.object({
  lane: v.string(),
  load: amount,
  /** In bytes a second. */
  capacity: amount,
  /** The bytes lately sent for each slice of the keys. */
  history: listOf(amount, KEY_SLICES),
  /** The friends that it has a connection with. */
  friends: count,
});

export type Table = v.InferOutput<typeof tableSchema>;
export type Standing = v.InferOutput<typeof standingSchema>;
