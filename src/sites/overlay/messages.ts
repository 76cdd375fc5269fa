// Every call between the overlays of two friends. No field holds a URL, a name or free text,
// except an invite.
import * as v from 'valibot';
import { bytes, count, listOf } from '../../base/formats/schemas.ts';
import {
  CENSUS_SAMPLE,
  DEPUTIES,
  INVITE_CHARACTERS,
  KEY_SLICES,
  PROBE_FUEL,
  ROUTE_HOPS,
  SECTORS,
  SEEN_SITES,
  SPREAD_COLLECTIONS,
  SPREAD_LINKS,
  SPREAD_SITES,
  SUMMARY_ADDED_KEYS,
  SUMMARY_BYTES_PER_KEY,
  SUMMARY_KEYS,
  VIEW_FRIENDS,
  WALK_STEPS_MOST,
} from './limits.ts';

export const WIRE_VERSION = 1;

const upTo = (most: number) => v.pipe(count, v.maxValue(most));
const matching = (pattern: RegExp) => v.pipe(v.string(), v.regex(pattern));

export const siteId = matching(/^[0-9a-f]{16}$/);
const digestSchema = matching(/^[a-z0-9-]{3,12}:[0-9a-f]{40,128}$/);
const collection = matching(/^[0-9a-f]{16}$/);
const route = listOf(siteId, ROUTE_HOPS);
const sector = upTo(SECTORS - 1);
const invite = v.pipe(v.string(), v.maxLength(INVITE_CHARACTERS));
const done = v.boolean();

/** The keys added to a summary. With a filter it starts a new one. */
const patch = v.object({
  filter: v.optional(
    v.pipe(
      bytes,
      v.check(({ length }) => length > 0 && length <= SUMMARY_KEYS * SUMMARY_BYTES_PER_KEY),
    ),
  ),
  added: listOf(upTo(2 ** 32 - 1), SUMMARY_ADDED_KEYS),
});

/** Slices from `from` up to, but without, `to` go to a deputy. */
export const zonesSchema = listOf(
  v.object({ lane: matching(/^[\w-]{1,64}$/), from: upTo(KEY_SLICES), to: upTo(KEY_SLICES) }),
  DEPUTIES,
);

/** `route` leads on from the site that replies. `busy` are the overloaded sites on it. */
const found = v.object({ route, busy: route, length: count, bytesPerSecond: count });
const sample = listOf(v.object({ id: siteId, ageMs: count }), CENSUS_SAMPLE);
const seen = listOf(siteId, SEEN_SITES);
const fuel = upTo(PROBE_FUEL);
const walk = upTo(WALK_STEPS_MOST);
/** `route` leads on from the receiver; `trail` are the sites before the sender, the first first. */
const routed = { route, trail: route };
const row = v.object({
  site: siteId,
  links: listOf(v.tuple([siteId, upTo(2 ** 31)]), SPREAD_LINKS),
});

/** The version that a site holds, and whether it wants notice of the other's new ones. */
const notice = v.object({ version: count, listens: v.boolean() });

export const CALLS = {
  view: {
    args: v.object({
      /** The sender and its friends. */
      sites: listOf(
        v.object({ id: siteId, busy: v.optional(v.boolean()), summary: v.optional(patch) }),
        VIEW_FRIENDS + 1,
      ),
      /** The sender has no view of the receiver. */
      unheard: v.boolean(),
      sample: v.optional(sample),
      zones: zonesSchema,
      carries: listOf(collection, SPREAD_COLLECTIONS),
    }),
    reply: done,
  },
  seek: {
    args: v.object({ digest: digestSchema, seen, fuel, walk: v.optional(walk) }),
    reply: v.object({ found: v.optional(found), seen, fuel }),
  },
  check: { args: v.object({ ...routed, digest: digestSchema }), reply: v.nullable(found) },
  place: { args: v.object({ sector, seen: route, walk }), reply: v.nullable(route) },
  advertise: { args: v.object({ ...routed, sector, summary: patch }), reply: done },
  fetch: {
    args: v.object({
      ...routed,
      digest: digestSchema,
      start: count,
      asker: v.optional(v.object({ bin: siteId, loadPercent: upTo(100) })),
    }),
    reply: v.nullable(v.union([v.object({ length: count }), v.object({ nearer: siteId })])),
  },
  offer: { args: v.object({ ...routed, digest: digestSchema }), reply: done },
  introduce: {
    args: v.object({ ...routed, invite: v.optional(invite) }),
    reply: v.nullable(v.object({ invite: v.optional(invite) })),
  },
  report: { args: v.object({ collection, rows: listOf(row, SPREAD_SITES) }), reply: done },
  plan: {
    args: v.object({
      collection,
      rows: listOf(v.tuple([siteId, listOf(siteId, SPREAD_LINKS)]), SPREAD_SITES),
    }),
    reply: done,
  },
  notice: { args: v.object({ collection, ...notice.entries }), reply: v.nullable(notice) },
};

export type Call = keyof typeof CALLS;
export type ArgsOf<Name extends Call> = v.InferOutput<(typeof CALLS)[Name]['args']>;
export type ReplyOf<Name extends Call> = v.InferOutput<(typeof CALLS)[Name]['reply']>;
export type Patch = v.InferOutput<typeof patch>;
export type Found = v.InferOutput<typeof found>;
export type Sample = v.InferOutput<typeof sample>;
export type Zones = v.InferOutput<typeof zonesSchema>;
export type Notice = v.InferOutput<typeof notice>;
export type Row = v.InferOutput<typeof row>;

export const envelope = v.object({
  version: v.literal(WIRE_VERSION),
  call: v.picklist(Object.keys(CALLS) as Call[]),
  args: v.unknown(),
});
