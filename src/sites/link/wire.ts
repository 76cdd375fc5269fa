// What crosses a link. A connection starts with a hello and a welcome, and then carries one call at
// a time, in the frames that members use among themselves.
import * as v from 'valibot';
import { UserError } from '../../base/errors.ts';
import { count, nothing } from '../../base/formats/schemas.ts';
import { type Format, parseVersioned } from '../../base/formats/versioned.ts';
import { bytesOfLength } from '../../identity/index.ts';
import { FRIEND_TEXT_CHARACTERS } from '../limits.ts';

export const LINK_FORMAT: Format = { field: 'version', version: 1 };

/** A friend's words end up in logs and on terminals. */
export const friendText = v.pipe(
  v.string(),
  v.transform((text) => text.slice(0, FRIEND_TEXT_CHARACTERS).replace(/\p{C}/gu, ' ')),
);

/** What one end allows just now. */
export const termsSchema = v.object({
  closedFor: v.optional(v.fallback(v.picklist(['hours', 'quota']), 'hours')),
  bytesPerSecond: v.optional(v.pipe(count, v.minValue(1))),
});
export type Terms = v.InferOutput<typeof termsSchema>;

const introduction = {
  /** Names one run of the agent at this end. */
  lane: v.pipe(v.string(), v.regex(/^[0-9a-f]{16}$/)),
  isDeputy: v.boolean(),
  terms: termsSchema,
};

const welcomeSchema = v.object(introduction);
const helloSchema = v.object({
  ...introduction,
  /** The dialler's part on this connection. `greeting` only takes up an invite. */
  role: v.picklist(['asking', 'answering', 'greeting']),
  /** The dialler has given up its earlier connections, which the listener may not have noticed. */
  isFirst: v.optional(v.boolean()),
  /** For an invite's first use. */
  claim: v.optional(
    v.object({ token: bytesOfLength(16), authority: bytesOfLength(32), name: friendText }),
  ),
});
export type Welcome = v.InferOutput<typeof welcomeSchema>;
export type Hello = v.InferOutput<typeof helloSchema>;

export const readHello = (value: unknown): Hello =>
  parseVersioned(value, helloSchema, 'the greeting', LINK_FORMAT);
export const readWelcome = (value: unknown): Welcome =>
  parseVersioned(value, welcomeSchema, "the other site's greeting", LINK_FORMAT);

export const callSchema = v.object({ topic: friendText, args: v.optional(v.unknown()) });
export const replySchema = v.object({ value: v.optional(v.unknown()), hasBody: v.boolean() });

/** The friend is there, and said no. */
export class Refusal extends UserError {}

/** Other errors may name our hosts, paths or URLs. */
export function encodeRefusal(error: unknown): { message: string } {
  return { message: error instanceof UserError ? error.message : 'it could not answer' };
}

export function decodeRefusal(value: unknown): Refusal {
  return new Refusal(v.parse(v.object({ message: friendText }), value).message);
}

// These two pass whatever the hours and the quota.
export const PING = { name: 'ping', args: termsSchema, value: termsSchema };
export const GOODBYE = { name: 'goodbye', args: nothing, value: nothing };
/** Has a body, to be timed. */
export const PROBE = { name: 'probe', args: nothing, value: nothing };
