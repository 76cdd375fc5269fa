import * as v from 'valibot';
import { shortHash } from '../../base/bytes/sha256.ts';
import { encodeCbor } from '../../base/formats/cbor.ts';
import { count, listOf } from '../../base/formats/schemas.ts';
import { decodeVersioned, FIRST_FORMAT } from '../../base/formats/versioned.ts';
import type { Sources } from '../../ecosystems/index.ts';
import type { CacheRequest, UrlPolicy } from '../../http/index.ts';
import {
  type CommandLog,
  type CommandOf,
  type DocumentRef,
  hasExpired,
  type LogEntry,
  type SharedLog,
} from '../../log/index.ts';
import { PIN_MAX_TARGETS } from '../limits.ts';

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
export type PinEntry = LogEntry<CommandOf<'pin'>>;

export const pinKey = (name: string): string => `pin:${name}`;

export const encodePinList = (targets: Target[]): Buffer =>
  encodeCbor({ format: FIRST_FORMAT.version, targets });

export const decodePinList = (encoded: Buffer): Target[] =>
  decodeVersioned(encoded, listSchema, "a pin's list").targets;

/** The same in every pin that names the target, so they share one copy. */
export const targetId = ({ url, accept = '', digest = '' }: Target): string =>
  shortHash(`${url} ${accept} ${digest}`);

export function standingPins(log: CommandLog): PinEntry[] {
  return log.ofType('pin').filter(({ command }) => !hasExpired(command, Date.now()));
}

/** The entry that stands for `key`, if it still has that list. */
export function pinWith(log: SharedLog, key: string, { sha256 }: DocumentRef): PinEntry {
  const pin = standingPins(log.commands).find((entry) => entry.key === key);
  if (pin?.command.document.sha256 !== sha256) throw new Error('the pin was changed or removed');
  return pin;
}

/** The request that a real client's would become, so that the client finds what was pinned. */
export async function requestFor(sources: Sources, target: Target): Promise<CacheRequest> {
  const { url, source, accept, digest } = target;
  const { request } = await sources.planLoaded({
    url,
    source,
    headers: accept ? { accept } : {},
    agentUrl: '',
  });
  // What is pinned is kept even if its origin gives it no lifetime.
  const policy: UrlPolicy = { kind: 'mutable', followRedirects: true, ...request.policy };
  return { ...request, policy: digest ? { ...policy, kind: 'immutable', digest } : policy };
}
