import * as v from 'valibot';
import { encodeCbor } from '../../base/cbor.ts';
import type { CacheRequest, Policy } from '../../cache/types.ts';
import { PIN_MAX_TARGETS } from '../../limits.ts';
import type { Sources } from '../../sources/types.ts';
import { shortHash } from '../digest.ts';
import { type CommandLog, hasExpired } from '../log/command-log.ts';
import type { CommandOf, Entry } from '../log/entry.ts';
import { count, decodeVersioned, FORMAT, listOf } from '../wire.ts';

export const targetSchema = v.object({
  url: v.string(),
  /** The source that clients reach it through, if its URL does not tell. */
  source: v.optional(v.string()),
  accept: v.optional(v.string()),
  /** As in a cache policy. */
  digest: v.optional(v.string()),
  /** What the origin said when it was pinned. */
  length: v.optional(count),
});
const listSchema = v.object({ targets: listOf(targetSchema, PIN_MAX_TARGETS) });

export type Target = v.InferOutput<typeof targetSchema>;
export type PinEntry = Entry<CommandOf<'pin'>>;

export const pinKey = (name: string): string => `pin:${name}`;

export const encodePinList = (targets: Target[]): Buffer => encodeCbor({ format: FORMAT, targets });

export const decodePinList = (encoded: Buffer): Target[] =>
  decodeVersioned(encoded, listSchema, "a pin's list").targets;

/** The same in every pin that names the target, so they share one copy. */
export const targetId = ({ url, accept = '', digest = '' }: Target): string =>
  shortHash(`${url} ${accept} ${digest}`);

export function standingPins(log: CommandLog): PinEntry[] {
  return log.ofType('pin').filter(({ command }) => !hasExpired(command, Date.now()));
}

/** The request that a real client's would become, so that the client finds what was pinned. */
export function requestFor(sources: Sources, target: Target): CacheRequest {
  const { url, source, accept, digest } = target;
  const { request } = sources.plan({
    url,
    source,
    headers: accept ? { accept } : {},
    agentUrl: '',
  });
  // What is pinned is kept even if its origin gives it no lifetime.
  const policy: Policy = { kind: 'mutable', followRedirects: true, ...request.policy };
  return { ...request, policy: digest ? { ...policy, kind: 'immutable', digest } : policy };
}
