import * as v from 'valibot';
import { GROUP_LABEL_BYTES, GROUP_OWN_ADDRESSES } from '../limits.ts';

const count = v.pipe(v.number(), v.safeInteger(), v.minValue(0));
const port = v.pipe(count, v.maxValue(65_535));
const hops = v.pipe(count, v.minValue(1), v.maxValue(256));
const label = v.pipe(v.string(), v.maxLength(GROUP_LABEL_BYTES));
const id = v.pipe(v.string(), v.maxLength(32));
const host = v.pipe(v.string(), v.maxLength(64));
const address = v.object({ host, port });

/** What an agent says of itself. `merit` is its fitness to be a parent; 0 means never. */
const card = v.object({ name: label, port, diskBytes: count, domain: label, merit: count });

/** An `ListedAgent` without its keys, which would double a list's size. A distance of 0 is none. */
const row = v.tuple([id, label, host, port, port, count, label, count, count]);

/** The changes to a list after version `since`, or from nothing if that is 0. */
const page = v.object({
  since: count,
  upTo: count,
  last: v.boolean(),
  put: v.array(row),
  drop: v.array(id),
});

const groupStatus = v.object({
  children: count,
  /** Children that fell silent a moment ago and may be restarting. */
  away: count,
  capacity: count,
  /** Whether enough of the group is on the parent's subnet for it to stay a group of its own. */
  rooted: v.boolean(),
});

const greeting = {
  card,
  status: groupStatus,
  /** A fingerprint of the parents that the sender knows. */
  known: count,
  /** The XOR of its members' `stock`. */
  stock: count,
  /** How far the sender has measured the receiver to be. */
  distance: v.optional(hops),
  wantsReply: v.boolean(),
};

const message = v.variant('type', [
  // `settled`: the sender has a group in mind or in hand, and stands in no election.
  v.object({ type: v.literal('adopt'), radius: hops, merit: count, settled: v.boolean() }),
  v.object({ type: v.literal('invite'), radius: hops, room: count, returning: v.boolean() }),
  // In place of an invitation, to a newborn on the parent's own subnet.
  v.object({ type: v.literal('full') }),
  v.object({
    type: v.literal('memb_query'),
    stallMs: count,
    brokerPort: v.optional(port),
    members: v.optional(page),
    parents: v.optional(page),
  }),
  v.object({
    type: v.literal('memb_ack'),
    card,
    distance: hops,
    stallMs: count,
    members: count,
    parents: count,
    /** Changes whenever the set of parts that the sender holds does. */
    stock: count,
    wantsReply: v.boolean(),
  }),
  // `next` is the parent to turn to. With `abdicated` and no `next`, the group picks its heir.
  v.object({
    type: v.literal('orphan'),
    abdicated: v.boolean(),
    next: v.optional(v.object({ id, host, port })),
  }),
  // `moved`: it has another group, and is not expected back.
  v.object({ type: v.literal('leave'), moved: v.boolean() }),
  // To other parents: the sender is not one.
  v.object({ type: v.literal('resign') }),
  // The sender has given up on this parent; the receiver checks for itself.
  v.object({ type: v.literal('missing'), id }),
  v.object({ type: v.literal('hello'), ...greeting }),
  v.object({ type: v.literal('lonely'), ...greeting }),
  // Sent with `radius` as its TTL: its arrival bounds the distance.
  v.object({ type: v.literal('probe'), radius: hops }),
  // A distant parent's child, in answer to another on the same subnet.
  v.object({ type: v.literal('stray'), merit: count }),
  // Asks a parent for a referral to its distant children.
  v.object({ type: v.literal('strays') }),
  v.object({ type: v.literal('ask'), known: count, slices: v.optional(v.array(count)) }),
  v.object({ type: v.literal('referral'), parents: v.array(address), others: v.array(address) }),
  // Where the sender would rather be reached. Three knocks, to and fro, try each address.
  v.object({
    type: v.literal('addresses'),
    at: v.pipe(v.array(address), v.maxLength(GROUP_OWN_ADDRESSES)),
  }),
  v.object({ type: v.literal('knock'), step: count }),
  // Between two agents with one id; or from a third, who has heard the receiver's id `at` a place.
  v.object({
    type: v.literal('clone'),
    at: v.optional(address),
    mustRenew: v.optional(v.boolean()),
  }),
]);

export const frameSchema = v.object({
  id,
  /** Random, and new at each start. */
  boot: count,
  seq: count,
  /** The sender's `boot` plus its monotonic clock. */
  stamp: count,
  /** The newest stamp that the sender has from the receiver. */
  echo: v.optional(count),
  message,
});

export type Address = v.InferOutput<typeof address>;
export type Card = v.InferOutput<typeof card>;
export type Row = v.InferOutput<typeof row>;
/** A member, or another group's parent. `port` is its peer port and `udp` its datagram port. */
export type ListedAgent = Card & { id: string; host: string; udp: number; distance?: number };
export type Page = v.InferOutput<typeof page>;
export type GroupStatus = v.InferOutput<typeof groupStatus>;
export type Frame = v.InferOutput<typeof frameSchema>;
export type Message = Frame['message'];
export type MessageOf<Type extends Message['type']> = Extract<Message, { type: Type }>;
