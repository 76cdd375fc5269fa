import * as v from 'valibot';
import { sha256Schema } from '../../base/bytes/sha256.ts';
import { bytes, count, listOf, nothing } from '../../base/formats/schemas.ts';
import { documentRef } from '../../log/index.ts';
import { contactSchema } from '../../peer/index.ts';
import { codingSchema } from '../coding/stripes.ts';
import { COLLECTION_MAX_SURVIVE, SHARD_MAX_SOURCES } from '../limits.ts';

const key = v.pipe(v.string(), v.startsWith('collection:'));

/** The body is the shard. No body: it is not here. */
export const readShardMethod = {
  name: 'shard.read',
  args: v.object({ key, sha256: sha256Schema }),
  value: nothing,
};

/** Answered once the shard, copied or rebuilt from `sources`, is on disk. */
export const takeShardMethod = {
  name: 'shard.take',
  args: v.object({
    key,
    coding: codingSchema,
    stripe: v.object({ start: count, length: count, hashes: bytes }),
    index: count,
    sources: listOf(listOf(contactSchema, SHARD_MAX_SOURCES), 3 * COLLECTION_MAX_SURVIVE),
  }),
  value: nothing,
};

/**
 * What an agent holds of a version. It fetches the manifest first if it has to. With `after`, it
 * also undertakes to keep that version until a command with a later clock names another.
 */
export const surveyMethod = {
  name: 'collection.survey',
  args: v.object({
    key,
    document: v.optional(documentRef),
    check: v.boolean(),
    after: v.optional(count),
    isDraft: v.optional(v.boolean()),
  }),
  value: v.object({
    held: bytes,
    freeBytes: count,
    storedBytes: v.optional(count),
    format: v.optional(count),
    drafts: v.optional(v.array(documentRef)),
  }),
};

/** A hint that the agent holds spare copies. It looks for itself before it deletes any. */
export const trimMethod = { name: 'collection.trim', args: v.object({ key }), value: nothing };

/** A publish has ended without a command. What a command names is not touched. */
export const abandonMethod = {
  name: 'collection.abandon',
  args: v.object({ key, document: v.optional(documentRef), after: v.optional(count) }),
  value: nothing,
};
