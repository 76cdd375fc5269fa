import * as v from 'valibot';
import { quickCheck } from '../base/formats/quick-check.ts';
import { contactSchema } from '../peer/index.ts';
import { SEGMENT_BYTES } from './limits.ts';

export const headersSchema = v.record(v.string(), v.union([v.string(), v.array(v.string())]));

const headFields = {
  url: v.string(),
  status: v.number(),
  statusText: v.string(),
  headers: headersSchema,
  /** Of the whole body. Unknown until an origin that gives none has finished. */
  length: v.optional(v.number()),
  /** Names this version's segments. Equal generations have equal bytes. */
  generation: v.string(),
  /** Whether the origin's answers can be matched to this generation, and by what. */
  validator: v.optional(v.string()),
  digest: v.optional(v.string()),
  /** True if segment 0 is stored apart, like the later ones, and not inside the entry. */
  split: v.boolean(),
  /** The request's values for the fields in Vary. */
  selection: v.string(),
  /** Part of the keys of the URL's other variants, which therefore go when this entry does. */
  lineage: v.string(),
  /** From an origin that only the config makes reachable. */
  restricted: v.boolean(),
  /** Fetched with a client's credentials, or not to be taken on a peer's word. */
  private: v.boolean(),
  /** The purges that its fetcher had seen when the fetch began. Format 1 does not say. */
  seen: v.optional(v.record(v.string(), v.number())),
  /** A pinned entry that the origin has replaced. It is served only while the origin is away. */
  outdated: v.optional(v.boolean()),
  /** It took the place of another generation, which a pin may still keep. */
  supersedes: v.optional(v.boolean()),
  /** The content that its start was checked to be, or `any`. Format 1 checked nothing. */
  checkedAs: v.optional(v.string()),
  /** The URL that redirects led to, where the rest of this generation is to be had. */
  mirror: v.optional(v.string()),
  /** Redirects led to a signed link, which is not kept. */
  viaSignedLink: v.optional(v.boolean()),
  /** The generation of another item, out of which this agent made it. */
  madeFrom: v.optional(v.string()),
  /** The agent that may still have the origin's response open, with the later segments. */
  feeder: v.optional(contactSchema),
};

const headSchema = v.object({
  ...headFields,
  /** When the response was of age 0, on this agent's aging clock. */
  bornAt: v.number(),
});

/** What is known of one generation of an item. Every part carries its item's head. */
export type Head = v.InferOutput<typeof headSchema>;

/** Agents' clocks disagree, so they send each other ages. */
export const sentHeadSchema = v.object({ ...headFields, ageMs: v.number() });
export type SentHead = v.InferOutput<typeof sentHeadSchema>;

export function toSent({ bornAt, ...fields }: Head, now: number): SentHead {
  return { ...fields, ageMs: now - bornAt };
}

export function fromSent({ ageMs, ...fields }: SentHead, now: number): Head {
  return { ...fields, bornAt: now - ageMs };
}

/** What a part's file says of itself. */
export const metaSchema = v.object({ head: headSchema, segment: v.optional(v.number()) });
export type Meta = v.InferOutput<typeof metaSchema>;
export const isMeta: (value: unknown) => value is Meta = quickCheck(metaSchema);

/** A clock that lost its time across a restart leaves items from the future, of unknown age. */
const UNKNOWN_AGE_SECONDS = 2 ** 31;
const CLOCK_SLACK_SECONDS = 2;

export function ageSecondsOf(head: Pick<Head, 'bornAt'>, now: number): number {
  const age = (now - head.bornAt) / 1000;
  return age < -CLOCK_SLACK_SECONDS ? UNKNOWN_AGE_SECONDS : Math.max(0, age);
}

/** The bytes in one part, if the head tells. No `segment` means the entry. */
export function partLength({ head, segment }: Meta): number | undefined {
  if (segment === undefined && head.split) return 0;
  if (head.length === undefined) return undefined;
  return Math.max(0, Math.min(SEGMENT_BYTES, head.length - (segment ?? 0) * SEGMENT_BYTES));
}

/** The digest of a part that is its item's whole body. */
export function partDigest({
  head,
  segment,
}: {
  head: Pick<Head, 'length' | 'digest'>;
  segment?: number;
}): string | undefined {
  return segment === 0 && (head.length ?? Infinity) <= SEGMENT_BYTES ? head.digest : undefined;
}
