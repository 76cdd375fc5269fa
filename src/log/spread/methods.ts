import * as v from 'valibot';
import { bytes, count, listOf, nothing } from '../../base/formats/schemas.ts';
import { contactSchema } from '../../peer/index.ts';
import { LINK_MAX_AGENTS, LINK_ROW_LENGTH, LOG_MAX_IDS } from '../limits.ts';

const shortText = v.pipe(v.string(), v.maxLength(64));
const ids = listOf(shortText, LOG_MAX_IDS);
const entries = listOf(bytes, LOG_MAX_IDS);
const links = listOf(v.tuple([shortText, v.pipe(v.number(), v.minValue(0))]), LINK_ROW_LENGTH);

/** Absent from the calls and replies of older agents. */
const folds = v.optional(v.boolean());
const member = v.object({
  ...contactSchema.entries,
  name: v.string(),
  diskBytes: v.number(),
  domain: v.string(),
});

/** Opens anti-entropy. The reply has `ids` only if the logs differ. */
export const compareMethod = {
  name: 'log.compare',
  args: v.object({ digest: shortText, links, folds }),
  value: v.object({ ids: v.optional(ids), links, caughtUp: v.boolean(), folds }),
};

export const exchangeMethod = {
  name: 'log.exchange',
  args: v.object({ give: entries, want: ids }),
  value: v.object({ entries }),
};

/** The topology travels with the entry, so all who pass it on use the same one. */
export const floodMethod = {
  name: 'log.flood',
  args: v.object({
    entry: bytes,
    tier: v.picklist(['group', 'parents']),
    edges: listOf(v.tuple([shortText, shortText]), 3 * LINK_MAX_AGENTS),
  }),
  value: nothing,
};

export const probeMethod = { name: 'log.probe', args: nothing, value: v.object({ fill: bytes }) };

/** Answered once the entry has taken effect and is on disk, or one of them has failed. */
export const confirmMethod = {
  name: 'log.confirm',
  args: v.object({ entry: bytes, readsFailures: v.optional(v.boolean()) }),
  value: v.object({
    removed: count,
    failure: v.optional(v.object({ reason: v.string(), isRecorded: v.boolean() })),
    /** Whether the agent knows this kind of command, and does not just pass it on. */
    understands: v.optional(v.boolean()),
    knows: v.optional(v.array(member)),
  }),
};

/** The caller learned of these purges late, and may have handed out what they name meanwhile. */
export const repurgeMethod = {
  name: 'log.repurge',
  args: v.object({ keys: ids }),
  value: nothing,
};
