import * as v from 'valibot';
import { REPLICA_EXTRA_PARTS, REPLICA_NOTE_HOLDERS, REPLICA_REPORTED_PARTS } from './limits.ts';

export const WIRE_VERSION = 1;

const version = v.literal(WIRE_VERSION);
const amount = v.pipe(v.number(), v.finite(), v.minValue(0));
const capacity = v.pipe(amount, v.gtValue(0));
const agentId = v.pipe(v.string(), v.maxLength(64));
export const partId = v.pipe(v.string(), v.regex(/^[0-9a-f]{32}$/));
export const contact = v.object({
  id: agentId,
  host: v.pipe(v.string(), v.maxLength(255)),
  port: v.pipe(v.number(), v.integer(), v.minValue(0), v.maxValue(65_535)),
});

const partStatus = v.object({
  item: partId,
  /** Requests a second in the last period, and how many of them came from its own clients. */
  rate: amount,
  own: amount,
  /** Mean bytes a request. */
  size: amount,
  /** Requests a second that this holder can take for the part. */
  allowance: amount,
  /** Requests taken on beyond what the device can send. */
  backlog: amount,
  hot: v.boolean(),
  /** The holder serves the part because it was invited to. */
  extra: v.boolean(),
  /** False for an agent that still steers the crowd but may no longer have the bytes. */
  serving: v.boolean(),
});
export type PartStatus = v.InferOutput<typeof partStatus>;

const status = v.object({
  v: version,
  /** Share of its capacity in use. */
  load: amount,
  capacity: v.object({ requestsPerSecond: capacity, bytesPerSecond: capacity }),
  /** Requests a second served, for all parts. */
  rate: amount,
  /** False while it takes no copy, whatever its load. */
  willing: v.boolean(),
  parts: v.pipe(v.array(partStatus), v.maxLength(REPLICA_REPORTED_PARTS + REPLICA_EXTRA_PARTS)),
});
/** What an agent tells its group: in its load report, and directly when there is no broker. */
export type Status = v.InferOutput<typeof status>;

const note = v.object({
  v: version,
  load: amount,
  /** For a replicated part: each holder's id, pressure and allowance. */
  holders: v.optional(
    v.pipe(v.array(v.tuple([agentId, amount, amount])), v.maxLength(REPLICA_NOTE_HOLDERS)),
  ),
});
/** Rides on a reply to a peer. */
export type Note = v.InferOutput<typeof note>;

/** Undefined for anything else, a newer version included. */
export function readStatus(value: unknown): Status | undefined {
  const result = v.safeParse(status, value);
  return result.success ? result.output : undefined;
}

export function readNote(value: unknown): Note | undefined {
  const result = v.safeParse(note, value);
  return result.success ? result.output : undefined;
}

/** Asks an agent to copy a part from `source` and serve it. Answered when the copy is there. */
export const INVITE = {
  name: 'replication.invite',
  args: v.object({ item: partId, size: amount, source: contact, status }),
  value: v.object({ accepted: v.boolean(), status }),
};

export const DISMISS = {
  name: 'replication.dismiss',
  args: v.object({ item: partId }),
  value: status,
};

/** Stands in for load reports while the broker is away. */
export const EXCHANGE = { name: 'replication.exchange', args: status, value: status };

/** Asks whether the caller may count on this agent's copy and delete its own. */
export const VOUCH = {
  name: 'replication.vouch',
  args: v.object({ item: partId }),
  value: v.boolean(),
};
