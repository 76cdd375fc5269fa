import * as v from 'valibot';
import { bytes, count, listOf, nothing } from '../../base/formats/schemas.ts';
import { contactSchema } from '../../peer/index.ts';
import { GLOB_MAX_RESULTS, MAX_HOSTS } from './limits.ts';

const hosts = listOf(contactSchema, MAX_HOSTS);

/**
 * What lies in a folder, in the order of the paths: a file with its length, or a folder, whose name
 * ends in a slash, with its hosts. A folder has none if it is too large to be dealt out.
 */
export const recordSchema = v.object({
  entries: v.array(v.tuple([v.string(), v.union([count, hosts])])),
});
export type FolderRecord = v.InferOutput<typeof recordSchema>;

export const handSchema = v.object({
  /** The digest of the collection's manifest. */
  id: v.string(),
  /** Changes with the agents that were dealt to. */
  deal: v.string(),
  /** The hosts of the collection's top folder, which everybody is told. */
  top: hosts,
  /** By folder, which is '' or ends in a slash. */
  records: v.array(v.tuple([v.string(), bytes])),
});
/** One agent's share of a collection's folders. */
export type Hand = v.InferOutput<typeof handSchema>;

/** Asks whether an agent takes part, and which deal of a collection it has. */
export const offerMethod = {
  name: 'names.offer',
  args: v.object({ id: v.string() }),
  value: v.object({ deal: v.optional(v.string()) }),
};

export const dealMethod = { name: 'names.deal', args: handSchema, value: nothing };

/** Reads one folder on the way to `target`. `leads` are agents that seem to host that one. */
export const readMethod = {
  name: 'names.read',
  args: v.object({ id: v.string(), folder: v.string(), target: v.string() }),
  value: v.object({ record: v.optional(bytes), digest: bytes, leads: hosts }),
};

const foundSchema = v.object({ path: v.string(), length: v.optional(count) });
export type Found = v.InferOutput<typeof foundSchema>;

/** Has an agent go through a collection's manifest. No `found`: it has another version. */
export const matchMethod = {
  name: 'names.match',
  args: v.object({
    name: v.string(),
    id: v.string(),
    pattern: v.string(),
    limit: v.pipe(count, v.maxValue(GLOB_MAX_RESULTS)),
  }),
  value: v.object({ found: v.optional(listOf(foundSchema, GLOB_MAX_RESULTS)) }),
};
