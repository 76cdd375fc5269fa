import * as v from 'valibot';
import { loadSchema } from '../load/report-codec.ts';
import { savingsSchema } from '../savings/savings.ts';

const LONGEST_TEXT = 400;

const amount = v.pipe(v.number(), v.finite());
const text = v.pipe(
  v.string(),
  v.transform((whole) => whole.slice(0, LONGEST_TEXT)),
);
const byTier = v.object({
  ram: amount,
  disk: amount,
  group: amount,
  community: amount,
  collapsed: amount,
  origin: amount,
});

/** A part that another release may shape differently: it is then left out, and the rest is kept. */
function ifUnderstood<Schema extends v.GenericSchema>(schema: Schema) {
  return v.fallback(v.optional(schema), undefined);
}

const hotSchema = v.object({
  item: text,
  requestsPerSecond: amount,
  bytesPerSecond: amount,
  holders: v.array(text),
});

const linkSchema = v.object({
  name: text,
  state: text,
  gateway: v.optional(text),
  rttMs: v.optional(amount),
  bytesPerSecond: v.optional(amount),
  savedBytes: amount,
  takenBytes: amount,
  givenBytes: amount,
  monthBytes: amount,
  limits: v.object({ monthlyBytes: v.optional(amount) }),
});

const stateSchema = v.object({
  format: v.literal(1),
  id: text,
  name: text,
  version: text,
  url: text,
  uptimeSeconds: amount,
  role: text,
  group: v.object({ parent: v.nullable(text) }),
  store: v.object({ items: amount, bytes: amount, capacityBytes: amount, fault: v.optional(text) }),
  traffic: v.object({ requests: byTier, bytes: byTier }),
  origin: v.object({ requests: amount, bytes: amount }),
  savedBytes: amount,
  savings: ifUnderstood(savingsSchema),
  load: loadSchema,
  collections: ifUnderstood(
    v.object({
      pinnedBytes: amount,
      publishedBytes: amount,
      pins: ifUnderstood(v.object({ total: amount, ready: amount, incomplete: amount })),
      published: ifUnderstood(
        v.object({ total: amount, healthy: amount, degraded: amount, unavailable: amount }),
      ),
    }),
  ),
  sites: ifUnderstood(v.array(linkSchema)),
  hot: ifUnderstood(v.array(hotSchema)),
  board: ifUnderstood(
    v.object({
      model: ifUnderstood(text),
      temperatureC: ifUnderstood(amount),
      throttled: ifUnderstood(v.boolean()),
      underVoltage: ifUnderstood(v.boolean()),
      linkMbps: ifUnderstood(amount),
      wired: ifUnderstood(v.boolean()),
      writtenBytesToday: ifUnderstood(amount),
    }),
  ),
});

const eventSchema = v.object({ type: text, reason: text, item: ifUnderstood(text) });

/** What the dashboard and `top` read of a `state`. It is not authenticated: only ever show it. */
export type DeviceState = v.InferOutput<typeof stateSchema>;
export type DeviceEvent = v.InferOutput<typeof eventSchema>;

export function parseState(json: Buffer | string): DeviceState | undefined {
  return parseJson(stateSchema, json);
}

export function parseEvent(json: Buffer | string): DeviceEvent | undefined {
  return parseJson(eventSchema, json);
}

function parseJson<Schema extends v.GenericSchema>(
  schema: Schema,
  json: Buffer | string,
): v.InferOutput<Schema> | undefined {
  try {
    return v.parse(schema, JSON.parse(json.toString()));
  } catch {
    return undefined;
  }
}
