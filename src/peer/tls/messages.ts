import * as v from 'valibot';
import { HttpError, messageOf } from '../../base/errors.ts';

export const PEER_VERSION = 1;

/** Both ends prove that they hold the key. ChaCha20 suits boards without AES instructions. */
export const TLS_OPTIONS = {
  ciphers: 'ECDHE-PSK-CHACHA20-POLY1305',
  minVersion: 'TLSv1.2',
  maxVersion: 'TLSv1.2',
} as const;

export const versionSchema = v.object({ version: v.number() });

export const callSchema = v.object({
  method: v.string(),
  args: v.optional(v.unknown()),
  /** Empty when the caller knows only an address. */
  to: v.string(),
  from: v.string(),
  port: v.number(),
});

export const replySchema = v.object({ value: v.optional(v.unknown()), hasBody: v.boolean() });

const errorSchema = v.object({ message: v.string(), status: v.optional(v.number()) });

/** The peer is reachable, but could not do what was asked. */
class RemoteError extends Error {}

export function encodeError(error: unknown): v.InferOutput<typeof errorSchema> {
  return { message: messageOf(error), ...(error instanceof HttpError && { status: error.status }) };
}

/** An HttpError stays one, so a caller can tell the origin's failure from the peer's. */
export function decodeError(value: unknown): Error {
  const { message, status } = v.parse(errorSchema, value);
  return status === undefined ? new RemoteError(message) : new HttpError(status, message);
}

/** Turns the link into a shared one. A released agent answers that it does not offer it. */
export const SHARE_METHOD = 'link.share.2';
/** Fetches a parked body by its ticket. */
export const UNPARK_METHOD = 'link.unpark';
