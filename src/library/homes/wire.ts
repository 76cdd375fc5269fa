import * as v from 'valibot';
import { quickSchema } from '../../base/formats/quick-check.ts';
import { count, listOf } from '../../base/formats/schemas.ts';
import { contactSchema } from '../../peer/index.ts';
import { CALL_MAX_READS } from '../limits.ts';

const buffer = v.custom<Buffer>(Buffer.isBuffer);

/** One thing wanted of one partition. */
const readSchema = v.object({
  partition: v.string(),
  key: v.number(),
  /** A list of the entries that are wanted. */
  only: v.optional(buffer),
  /** The most postings to send, of which the weightiest go. 0 asks only for the list's length. */
  keep: v.optional(v.number()),
  /** Asks for the title and a snippet of the document `key`: at this position, or else the best. */
  snippet: v.optional(v.object({ position: v.optional(v.number()) })),
});
export type Read = v.InferOutput<typeof readSchema>;

const wordSchema = v.object({ text: v.string(), terms: v.array(v.string()) });
const phraseSchema = v.array(v.object({ ...wordSchema.entries, offset: v.number() }));

/** What a home must know of the query, to prune lists or to make snippets. */
const briefSchema = v.object({
  meanLengths: v.optional(v.object({ text: v.number(), title: v.number() })),
  marked: v.optional(
    v.object({
      words: v.array(v.object({ ...wordSchema.entries, rarity: v.number() })),
      phrases: v.array(phraseSchema),
    }),
  ),
});
export type Brief = v.InferOutput<typeof briefSchema>;

const foundSchema = v.object({ list: buffer, total: v.number() });
const descriptionSchema = v.object({
  path: v.string(),
  title: v.string(),
  snippet: v.string(),
  marks: v.array(v.tuple([count, count])),
  page: v.optional(v.number()),
});
export type Description = v.InferOutput<typeof descriptionSchema>;
export type Answer = v.InferOutput<typeof foundSchema> | Description;

const outcomeSchema = v.union([
  foundSchema,
  descriptionSchema,
  /** For a caller from another group: the partition's home in this one. */
  v.object({ home: contactSchema }),
  /** The reply was full, or this agent cannot read the partition. */
  v.picklist(['again', 'failed']),
]);
export type Outcome = v.InferOutput<typeof outcomeSchema>;

/**
 * How far a call has come: from a reader in the group; from another group's gateway, which may
 * be pointed elsewhere; or from one that has been.
 */
const legSchema = v.picklist(['group', 'seeking', 'last']);
export type Leg = v.InferOutput<typeof legSchema>;

export const READ = {
  name: 'library.read.1',
  args: v.object({
    reads: listOf(quickSchema(readSchema), CALL_MAX_READS),
    brief: quickSchema(briefSchema),
    leg: legSchema,
  }),
  value: quickSchema(
    v.object({
      outcomes: v.array(outcomeSchema),
      /** Replication's note on each partition. */
      notes: v.record(v.string(), v.unknown()),
    }),
  ),
};

/** The bytes, and the time, that some reads may still take. */
export class Allowance {
  constructor(
    private bytes: number,
    private readonly isLate = (): boolean => false,
  ) {}

  get isSpent(): boolean {
    return this.bytes <= 0 || this.isLate();
  }

  spend(bytes: number): void {
    this.bytes -= bytes;
  }
}

/** Undefined for each read that nobody could answer. */
export type Ask = (
  reads: Read[],
  brief: Brief,
  allowance: Allowance,
) => Promise<(Answer | undefined)[]>;

/** About what it takes on the wire. */
export function sizeOf(outcome: Outcome): number {
  if (typeof outcome === 'string' || 'home' in outcome) return 0;
  return 'list' in outcome ? outcome.list.length : outcome.snippet.length + outcome.path.length;
}
