import * as v from 'valibot';
import { GROUP_MAX_CHILDREN } from '../../config/index.ts';

const partArgs = v.object({ partId: v.pipe(v.string(), v.maxLength(64)) });
const contact = v.object({ id: v.string(), host: v.string(), port: v.number() });
const holders = v.pipe(v.array(contact), v.maxLength(GROUP_MAX_CHILDREN + 1));
const ageMs = v.pipe(v.number(), v.minValue(0));

/** To a member. */
export const HAS = { name: 'group.has', args: partArgs, value: v.boolean() };

/** To a parent: who in its group holds the part. An empty host is the parent's own. */
export const HOLDERS = { name: 'group.holders', args: partArgs, value: holders };

/** From a child to its parent: turn the wheel. */
export const LOCATE = { name: 'group.locate', args: partArgs, value: holders };

/** To a parent: the digests that it has of its members. */
export const DIGESTS = {
  name: 'group.digests',
  args: v.object({}),
  value: v.object({
    isComplete: v.boolean(),
    members: v.pipe(
      v.array(v.object({ id: v.string(), stock: v.number(), ageMs, bytes: v.number() })),
      v.maxLength(GROUP_MAX_CHILDREN + 1),
    ),
  }),
};

/** To a member or its parent. The body is the filter, unless the caller has it already. */
export const DIGEST = {
  name: 'group.digest',
  args: v.object({ id: v.string(), have: v.optional(v.number()) }),
  value: v.object({ stock: v.number(), ageMs }),
};
