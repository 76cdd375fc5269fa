import { createHash } from 'node:crypto';
import { bodyFrom, bodyOf, collect } from '../../base/body.ts';
import { HttpError, messageOf } from '../../base/errors.ts';
import type { Cache } from '../../cache/index.ts';
import {
  type CacheRequest,
  type HeaderMap,
  isCredentialField,
  type Resource,
  type UrlPolicy,
} from '../../http/index.ts';
import { SOURCE_DOCUMENT_MAX_BYTES } from '../limits.ts';
import { type Chunks, readIndex } from './parse/decompress.ts';
import { header, without } from './source.ts';

const ABOUT_THE_BYTES = [
  'content-encoding',
  'content-md5',
  'content-digest',
  'repr-digest',
  'digest',
];

/** A request for another file of the same repository, on behalf of the same client. */
export function sibling(request: CacheRequest, url: string, policy: UrlPolicy): CacheRequest {
  const kept = Object.entries(request.headers).filter(
    ([name]) => name === 'user-agent' || name === 'via' || isCredentialField(name),
  );
  return { url, headers: Object.fromEntries(kept), policy };
}

/** Whatever copy the group holds, however old. Never asks the origin. */
export async function getHeld(cache: Cache, request: CacheRequest): Promise<Resource | undefined> {
  const held = await cache
    .get({
      ...request,
      headers: { ...request.headers, 'cache-control': 'only-if-cached' },
      policy: { ...request.policy, kind: 'immutable' },
    })
    .catch(() => undefined);
  return held && ifOk(held);
}

/** Closes anything but a 200. */
export function ifOk(resource: Resource): Resource | undefined {
  if (resource.status === 200) return resource;
  resource.close();
  return undefined;
}

/** Reads a small document whole. The result can be sent as the original could. */
export async function inMemory(resource: Resource): Promise<Resource & { bytes: Buffer }> {
  try {
    return withBytes(resource, await collect(resource.open(), SOURCE_DOCUMENT_MAX_BYTES));
  } catch (error) {
    throw error instanceof HttpError ? error : new HttpError(502, messageOf(error));
  }
}

export function withBytes(
  head: Pick<Resource, 'status' | 'headers' | 'outcome' | 'ageSeconds'>,
  bytes: Buffer,
): Resource & { bytes: Buffer } {
  const { status, headers, outcome, ageSeconds } = head;
  const open: Resource['open'] = (start, end) => bodyOf(bytes.subarray(start, end));
  const body = { bytes, length: bytes.length, seekable: true, open, close: () => undefined };
  return { status, headers, outcome, ageSeconds, ...body };
}

export function withHeaders(resource: Resource, headers: HeaderMap): Resource {
  const { status, statusText, length, ageSeconds, outcome, bytes, seekable } = resource;
  const open: Resource['open'] = (start, end) => resource.open(start, end);
  const body = { length, bytes, seekable, open, close: () => resource.close() };
  return { status, statusText, headers, ageSeconds, outcome, ...body };
}

/** Edits a document on its way to one client. The cache keeps the original. */
export function rewritten(
  resource: Resource,
  agentUrl: string,
  rewrite: (chunks: Chunks) => Chunks,
): Resource {
  const headers = without(resource.headers, [...ABOUT_THE_BYTES, 'accept-ranges', 'etag']);
  if (resource.headers.etag !== undefined) {
    const hash = createHash('sha256').update(`${agentUrl} ${resource.headers.etag}`);
    headers.etag = `W/"${hash.digest('hex').slice(0, 32)}"`;
  }
  return {
    ...withHeaders(resource, headers),
    length: undefined,
    bytes: undefined,
    seekable: false,
    open() {
      const body = resource.open();
      return bodyFrom(rewrite(readIndex(body))[Symbol.asyncIterator](), () => body.close());
    },
  };
}

/** For a response that was asked for in gzip whatever the client accepts, and is not rewritten. */
export function decoded(resource: Resource): Resource {
  if (resource.headers['content-encoding'] !== 'gzip') return resource;
  return rewritten(resource, '', (chunks) => chunks);
}

export function isJson(resource: Resource): boolean {
  return /[/+]json\s*(;|$)/i.test(header(resource.headers, 'content-type'));
}

/** Call on a signed index just fetched: the detached signature held for the old one is now wrong. */
export async function dropOldSignature(cache: Cache, index: Resource, url: string): Promise<void> {
  const { forward, forwardStatus } = index.outcome;
  const wasReplaced = (forward === 'stale' || forward === 'request') && forwardStatus === 200;
  if (wasReplaced) await cache.invalidate(url).catch(() => undefined);
}
