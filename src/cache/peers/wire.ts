// The cache's calls between agents.
import * as v from 'valibot';
import { quickSchema } from '../../base/formats/quick-check.ts';
import { contactSchema, type PeerMethod } from '../../peer/index.ts';
import { headersSchema, sentHeadSchema } from '../../store/index.ts';

const partId = v.custom<string>(
  (value) => typeof value === 'string' && /^[0-9a-f]{32}$/.test(value),
);
const offset = v.custom<number>((value) => Number.isSafeInteger(value) && (value as number) >= 0);
const flag = v.optional(v.boolean());

const requestSchema = v.object({
  url: v.string(),
  headers: headersSchema,
  firstByte: v.optional(offset),
  policy: v.object({
    kind: v.optional(v.picklist(['immutable', 'mutable'])),
    freshSeconds: v.optional(v.number()),
    digest: v.optional(v.pipe(v.string(), v.regex(/^(sha1|sha256|sha512|git-sha1):[0-9a-f]+$/i))),
    content: v.fallback(v.optional(v.picklist(['file', 'links', 'download'])), undefined),
    followRedirects: flag,
    mirror: v.optional(v.string()),
    link: v.optional(v.object({ url: v.string(), headers: headersSchema })),
    checksByHead: flag,
    tentative: flag,
    firstHopHeaders: v.optional(v.array(v.string())),
    anonymousBearer: flag,
    variant: v.optional(v.string()),
    cdn: v.optional(v.unknown()),
  }),
});

/**
 * How a reader takes a large body: as a `stream`; as one that it will `pass-on`, in which case it
 * may be told to follow another reader who does; or in `windows`, if the holder keeps the part.
 */
const manner = v.fallback(v.picklist(['stream', 'pass-on', 'windows']), 'stream');
export type TransferMode = v.InferOutput<typeof manner>;

const outcomeSchema = v.object({
  tier: v.fallback(
    v.picklist(['ram', 'disk', 'group', 'community', 'collapsed', 'origin']),
    'group',
  ),
  forward: v.optional(
    v.picklist(['uri-miss', 'vary-miss', 'stale', 'request', 'bypass', 'method']),
  ),
  forwardStatus: v.optional(v.number()),
  stored: flag,
  detail: v.optional(v.string()),
  holder: v.optional(v.string()),
});

const sentPartSchema = v.object({
  kind: v.literal('part'),
  head: sentHeadSchema,
  segment: v.optional(offset),
  outcome: outcomeSchema,
  length: v.optional(offset),
  /** Where in the part the body starts. */
  start: offset,
  live: flag,
  awaited: flag,
  passing: flag,
  ownHeaders: v.optional(headersSchema),
});
export type SentPart = v.InferOutput<typeof sentPartSchema>;

const replySchema = v.object({
  answer: v.variant('kind', [
    sentPartSchema,
    v.object({ kind: v.literal('varies'), head: sentHeadSchema }),
    v.object({ kind: v.literal('declined') }),
    v.object({ kind: v.literal('bypass') }),
    /** That agent is receiving this segment now, and passes it on. */
    v.object({ kind: v.literal('follow'), reader: contactSchema }),
  ]),
  /** Replication's. */
  note: v.optional(v.unknown()),
});
export type Reply = v.InferOutput<typeof replySchema>;

function method<Args, Value>(
  name: string,
  args: v.GenericSchema<unknown, Args>,
  value: v.GenericSchema<unknown, Value>,
): PeerMethod<Args, Value> {
  return { name, args: quickSchema(args), value: quickSchema(value), isPlain: true };
}

const sentRequestSchema = v.object({
  id: partId,
  request: requestSchema,
  segment: v.optional(v.object({ index: offset, head: sentHeadSchema })),
  start: offset,
  configured: v.boolean(),
  isVariant: flag,
  lastResort: flag,
  /** The asker has no copy. */
  lacks: flag,
  manner,
});
export type SentRequest = v.InferOutput<typeof sentRequestSchema>;

/** Counts, and may cause a fill. */
export const REQUEST = method('cache.request', sentRequestSchema, replySchema);

/**
 * `read` is a reader's, and counts as load; `follow` may wait for a transfer to begin; `pinned`,
 * which released agents refuse, is for the generation that a pin keeps.
 */
const purpose = v.picklist(['copy', 'read', 'follow', 'describe', 'pinned']);
export type PeekPurpose = v.InferOutput<typeof purpose>;

/** Reads what is there: no count and no fill. */
export const PEEK = method(
  'cache.peek',
  v.object({
    id: partId,
    start: offset,
    purpose,
    manner,
  }),
  replySchema,
);

/** Has a body, of just those bytes, if the peer still holds that generation of the part. */
export const WINDOW = method(
  'cache.window',
  v.object({ id: partId, generation: v.string(), start: offset, end: offset }),
  v.null(),
);

export const HAS = method('cache.has', v.object({ ids: v.array(partId) }), v.array(v.boolean()));

/** Draws a segment from a response that the peer holds open. It has a body if it can. */
export const FEED = method(
  'cache.feed',
  v.object({ generation: v.string(), index: offset }),
  v.null(),
);

/** Answers with whoever claimed the fetch before, unless that is the agent in `despite`. */
export const CLAIM = method(
  'cache.claim',
  v.object({ id: partId, claimant: contactSchema, despite: v.optional(v.string()) }),
  v.nullable(contactSchema),
);

/** Drops parts, except an entry of the generation in `unless`. */
export const DROP = method(
  'cache.drop',
  v.object({ ids: v.array(partId), unless: v.optional(v.string()) }),
  v.null(),
);
